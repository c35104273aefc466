#include "base/file_watch.hpp"

#include <sys/stat.h>

#include <algorithm>
#include <utility>

#include "base/error.hpp"
#include "base/paths.hpp"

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

}  // namespace

FileWatch::FileWatch(std::vector<std::string> paths) : paths_(std::move(paths)) {
  if (!std::ranges::all_of(paths_, can_be_read_twice)) paths_.clear();
  has_changed();
}

bool FileWatch::has_changed() {
  const auto start = Deadline::Clock::now();
  if (paths_.empty() || start < next_look_) return false;
  const bool was_ambiguous = is_ambiguous_;
  const std::string before = std::exchange(state_, read_state());
  next_look_ = start + 20 * (Deadline::Clock::now() - start);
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
