#include "base/files/reloading.hpp"

#include <sys/stat.h>

#include <algorithm>
#include <ctime>
#include <functional>
#include <utility>

#include "base/error.hpp"
#include "base/files/paths.hpp"

namespace certdir {
namespace {

/// Linux takes file times from a clock that ticks at least every 10 ms.
constexpr Milliseconds time_stamp_granularity(10);

bool can_be_read_twice(const std::string& path) {
  struct stat status {};
  return path != "-" && (stat(path.c_str(), &status) != 0 || S_ISREG(status.st_mode) || S_ISDIR(status.st_mode));
}

std::vector<std::string> files_at(const std::string& path) {
  try {
    return is_folder(path) ? files_below(path) : std::vector{path};
  } catch (const Error&) {
    return {};  // This counts as a change, and reading the files then reports the error.
  }
}

std::chrono::nanoseconds since_epoch(const timespec& time) {
  return Seconds(time.tv_sec) + std::chrono::nanoseconds(time.tv_nsec);
}

/// The time on the wall would also count what other processes did meanwhile.
std::chrono::nanoseconds processor_time() {
  timespec time{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
  return since_epoch(time);
}

}  // namespace

std::uint64_t next_revision() {
  static std::atomic<std::uint64_t> last = 0;
  return ++last;
}

FileWatch::FileWatch(std::vector<std::string> paths) : paths_(std::move(paths)) {
  has_pipe_ = std::erase_if(paths_, std::not_fn(can_be_read_twice)) > 0;
  has_changed();
}

bool FileWatch::has_changed() {
  const auto start = Deadline::Clock::now();
  if (paths_.empty() || start < next_look_) return false;
  const bool was_ambiguous = is_ambiguous_ && !has_pipe_;
  const auto time_before = processor_time();
  const std::string before = std::exchange(state_, read_state());
  next_look_ = start + 20 * (processor_time() - time_before);
  return state_ != before || (was_ambiguous && !is_ambiguous_);
}

std::string FileWatch::read_state() {
  const auto now = std::chrono::system_clock::now().time_since_epoch();
  std::string state;
  is_ambiguous_ = false;
  for (const std::string& path : paths_) {
    for (const std::string& file : files_at(path)) {
      struct stat status {};
      if (stat(file.c_str(), &status) != 0) continue;
      const auto changed = since_epoch(status.st_ctim);
      state += fmt::format("{} {} {} {} {}\n", file, status.st_ino, status.st_size, since_epoch(status.st_mtim).count(),
                           changed.count());
      is_ambiguous_ = is_ambiguous_ || abs(now - changed) < time_stamp_granularity;
    }
  }
  return state;
}

}  // namespace certdir
