// Shows a progress line on the terminal, and writes messages without garbling that line.
#pragma once

#include <atomic>
#include <condition_variable>
#include <mutex>
#include <string>
#include <string_view>
#include <thread>

namespace certdir {

/// Shows a line on the standard error while a job runs, if that is a terminal and the job takes over a second.
class Progress {
 public:
  explicit Progress(std::string activity);
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;
  ~Progress();

  /// Counts finished items. It is safe to call from any thread.
  void advance(std::size_t items = 1) { done_ += items; }

 private:
  void show_until_stopped();

  std::string activity_;
  std::atomic<std::size_t> done_ = 0;
  std::mutex mutex_;
  std::condition_variable stop_;
  bool stopped_ = false;
  std::thread thread_;
};

/// Writes to the standard error, first erasing any progress line. It is safe to call from any thread.
void write_report(std::string_view text);

}  // namespace certdir
