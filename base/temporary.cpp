#include "base/temporary.hpp"

#include <unistd.h>

#include <atomic>
#include <csignal>
#include <cstdlib>
#include <filesystem>
#include <mutex>
#include <set>
#include <thread>

#include "base/descriptor.hpp"
#include "base/error.hpp"

namespace certdir {
namespace {

void remove_tree(const std::string& path) {
  std::error_code ignored;
  std::filesystem::remove_all(path, ignored);
}

/// Removes the temporary paths when a signal arrives. Removing files is not async-signal-safe, so the handler only
/// wakes a thread, which removes the paths and ends the program.
class SignalCleanup {
 public:
  static SignalCleanup& instance() {
    // The instance is never destroyed, because its thread runs until the process ends.
    static auto* const cleanup = new SignalCleanup;
    return *cleanup;
  }

  void watch(const std::string& path) {
    const std::lock_guard lock(mutex_);
    paths_.insert(path);
  }

  /// Creates a folder from the pattern in `path`. No signal's clean-up can run before the folder is known to it.
  bool make_folder(std::string& path) {
    const std::lock_guard lock(mutex_);
    return mkdtemp(path.data()) != nullptr && paths_.insert(path).second;
  }

  void remove(const std::string& path) {
    const std::lock_guard lock(mutex_);
    remove_tree(path);
    paths_.erase(path);
  }

 private:
  SignalCleanup() {
    self = this;
    std::thread([this] { clean_up_on_signal(); }).detach();
    for (const int number : {SIGINT, SIGTERM, SIGHUP}) {
      if (std::signal(number, on_signal) == SIG_IGN) std::signal(number, SIG_IGN);  // keeps nohup working
    }
  }

  static void on_signal(int number) {
    self->signal_ = number;
    self->wakeup_.notify();
  }

  void clean_up_on_signal() {
    while (signal_ == 0) wait_readable(-1, wakeup_);
    const std::lock_guard lock(mutex_);
    for (const std::string& path : paths_) remove_tree(path);
    std::signal(signal_, SIG_DFL);
    std::raise(signal_);
  }

  static inline SignalCleanup* self = nullptr;
  std::mutex mutex_;
  std::set<std::string> paths_;
  Wakeup wakeup_;
  std::atomic<int> signal_ = 0;
};

}  // namespace

TemporaryPath::TemporaryPath(std::string path) : path_(std::move(path)) { SignalCleanup::instance().watch(path_); }

TemporaryPath TemporaryPath::folder() {
  const char* chosen = std::getenv("TMPDIR");
  const std::string parent = chosen != nullptr && *chosen != '\0' ? chosen : "/tmp";
  std::string path = parent + "/certdir-XXXXXX";
  if (!SignalCleanup::instance().make_folder(path)) {
    throw failure("cannot create a temporary folder in {}: {}; set TMPDIR to a writable one", parent, errno_text());
  }
  return TemporaryPath(std::move(path));
}

TemporaryPath::~TemporaryPath() { SignalCleanup::instance().remove(path_); }

}  // namespace certdir
