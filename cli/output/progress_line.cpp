#include "cli/output/progress_line.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include <atomic>
#include <condition_variable>
#include <cstdio>
#include <memory>
#include <mutex>
#include <thread>

#include "base/text.hpp"
#include "base/time.hpp"

namespace certdir {
namespace {

std::mutex terminal_mutex;
std::size_t shown_width = 0;

/// Overwrites the progress line. The line is erased with spaces, which also works on a terminal without escape
/// sequences.
void replace_line(std::string_view text, std::size_t new_width) {
  const std::lock_guard lock(terminal_mutex);
  if (shown_width > 0) std::fprintf(stderr, "\r%*s\r", static_cast<int>(shown_width), "");
  if (!text.empty()) std::fwrite(text.data(), 1, text.size(), stderr);
  shown_width = new_width;
}

class ProgressLine {
 public:
  explicit ProgressLine(std::string activity)
      : activity_(std::move(activity)), thread_([this] { show_until_stopped(); }) {}
  ProgressLine(const ProgressLine&) = delete;
  ProgressLine& operator=(const ProgressLine&) = delete;

  ~ProgressLine() {
    {
      const std::lock_guard lock(mutex_);
      stopped_ = true;
    }
    stop_.notify_one();
    thread_.join();
    write_report("");
  }

  void advance(std::size_t items) { done_ += items; }

 private:
  void show_until_stopped() {
    constexpr Milliseconds interval(250);
    std::unique_lock lock(mutex_);
    Milliseconds elapsed(0);
    for (Milliseconds wait = Seconds(1); !stop_.wait_for(lock, wait, [this] { return stopped_; }); wait = interval) {
      elapsed += wait;
      const std::string count = done_ > 0 ? fmt::format(": {}", grouped(done_)) : "";
      const std::string line = fmt::format("{}{} ({} s)", activity_, count, elapsed.count() / 1000);
      replace_line(line, line.size());
    }
  }

  std::string activity_;
  std::atomic<std::size_t> done_ = 0;
  std::mutex mutex_;
  std::condition_variable stop_;
  bool stopped_ = false;
  std::thread thread_;
};

}  // namespace

Progress::Advance show_progress(std::string activity) {
  if (isatty(STDERR_FILENO) != 1) return {};
  return [line = std::make_shared<ProgressLine>(std::move(activity))](std::size_t items) { line->advance(items); };
}

void write_report(std::string_view text) { replace_line(text, 0); }

}  // namespace certdir
