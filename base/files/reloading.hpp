// Keeps a value that is read from files in step with those files.
#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <mutex>
#include <string>
#include <vector>

#include "base/error.hpp"
#include "base/time.hpp"

namespace certdir {

class FileWatch {
 public:
  /// Create it before reading the files, so that a change during the reading is noticed. A path need not exist.
  explicit FileWatch(std::vector<std::string> paths);

  /// Returns whether anything has changed since the last call. After each look it pauses for twenty times as long as
  /// the look took. For a few files, that pause is less than a millisecond.
  bool has_changed();
  /// Returns whether one of the paths is a pipe or the standard input, which cannot be read twice.
  bool has_pipe() const { return has_pipe_; }

 private:
  /// Returns each file's name, inode, size and times of change.
  std::string read_state();

  std::vector<std::string> paths_;
  /// True if a file was changed so recently that a further change could get the same time stamp.
  bool is_ambiguous_ = false;
  bool has_pipe_ = false;
  std::string state_;
  Deadline::Clock::time_point next_look_;
};

/// Returns a higher number than any call before it. So the highest revision of several values rises when any of them
/// changes, or when one takes the place of another.
std::uint64_t next_revision();

/// A value that is read from files, and read again when one of them has changed. Threads may share it.
template <typename Value>
class Reloading {
 public:
  using Load = std::function<std::shared_ptr<const Value>()>;

  Reloading(std::vector<std::string> paths, Load load) : watch_(std::move(paths)), load_(std::move(load)) {}

  /// The first call reads the files. Throws a failure for as long as the changed files cannot be read. The old value is
  /// not used in their place, because it may lack a revocation or hold an anchor that was removed.
  std::shared_ptr<const Value> current() {
    const std::lock_guard lock(mutex_);
    if (watch_.has_changed() || !value_) reload();
    return value_;
  }

  /// Like current(), but returns a number that rises when the value is replaced.
  std::uint64_t revision() {
    current();
    return revision_;
  }

  /// For a value that depends on more than its files. It stands until one of them changes.
  void replace(std::shared_ptr<const Value> value) {
    const std::lock_guard lock(mutex_);
    value_ = std::move(value);
    revision_ = next_revision();
  }

 private:
  void reload() {
    const bool was_read = revision_ != 0;
    value_.reset();
    if (was_read && watch_.has_pipe()) {
      throw LocalFailure(
          "a file has changed since it was first read, and the same option also names a pipe, which cannot be read "
          "again; start anew, with files only",
          true);
    }
    try {
      value_ = load_();
      revision_ = next_revision();
    } catch (const Error& error) {
      if (!was_read) throw;
      throw local_failure("a file has changed since it was first read, and cannot be used now: {}", error.what());
    }
  }

  std::mutex mutex_;
  std::atomic<std::uint64_t> revision_ = 0;
  FileWatch watch_;
  Load load_;
  std::shared_ptr<const Value> value_;
};

}  // namespace certdir
