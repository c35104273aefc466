#include "base/files/temporary.hpp"

#include <pthread.h>
#include <unistd.h>

#include <cstdlib>
#include <filesystem>
#include <mutex>
#include <set>

#include "base/error.hpp"
#include "base/system/descriptor.hpp"

namespace certdir {
namespace {

void remove_tree(const std::string& path) noexcept {
  try {
    std::filesystem::remove_all(path);
  } catch (const std::exception&) {
    return;  // a destructor has nobody to tell
  }
}

struct LivePaths {
  std::mutex mutex;
  std::set<std::string> paths;
};

LivePaths& live_paths() {
  static auto* const live = new LivePaths;  // other threads may still use it while the process exits
  return *live;
}

/// A forked child must not inherit the lock from a thread that it does not have.
[[maybe_unused]] const int live_paths_fork_handlers = pthread_atfork(
    [] { live_paths().mutex.lock(); }, [] { live_paths().mutex.unlock(); }, [] { live_paths().mutex.unlock(); });

/// Creates a folder from the pattern in `path`. It is listed before remove_temporary_paths_before_exit() can run.
bool make_listed_folder(std::string& path) {
  const std::lock_guard lock(live_paths().mutex);
  return mkdtemp(path.data()) != nullptr && live_paths().paths.insert(path).second;
}

}  // namespace

TemporaryPath::TemporaryPath(std::string path) : path_(std::move(path)) {
  const std::lock_guard lock(live_paths().mutex);
  live_paths().paths.insert(path_);
}

TemporaryPath TemporaryPath::folder() {
  const char* chosen = std::getenv("TMPDIR");
  const std::string parent = chosen != nullptr && *chosen != '\0' ? chosen : "/tmp";
  std::string path = parent + "/certdir-XXXXXX";
  if (!make_listed_folder(path)) {
    throw local_failure("cannot create a temporary folder in {}: {}; set TMPDIR to a writable one", parent,
                        errno_text());
  }
  return TemporaryPath(std::move(path));
}

TemporaryPath::~TemporaryPath() {
  const std::lock_guard lock(live_paths().mutex);
  remove_tree(path_);
  live_paths().paths.erase(path_);
}

void remove_temporary_paths_before_exit() {
  live_paths().mutex.lock();
  for (const std::string& path : live_paths().paths) remove_tree(path);
}

}  // namespace certdir
