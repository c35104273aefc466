// Provides temporary files and folders that are removed after use.
#pragma once

#include <string>

namespace certdir {

/// A file or folder that is removed when this object is destroyed.
class TemporaryPath {
 public:
  explicit TemporaryPath(std::string path);
  /// Creates a folder under $TMPDIR that only this user can enter.
  static TemporaryPath folder();
  TemporaryPath(const TemporaryPath&) = delete;
  TemporaryPath& operator=(const TemporaryPath&) = delete;
  ~TemporaryPath();

  const std::string& path() const { return path_; }

 private:
  std::string path_;
};

/// Removes every TemporaryPath of the process, for a program that is about to end without running destructors. A thread
/// that creates or destroys one afterwards blocks for ever.
void remove_temporary_paths_before_exit();

}  // namespace certdir
