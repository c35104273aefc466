// Notices when files, or the files in folders, are changed, replaced, added or removed.
#pragma once

#include <string>
#include <vector>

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

}  // namespace certdir
