// Provides temporary files and folders that are removed even when a signal ends the program.
#pragma once

#include <string>

namespace certdir {

/// A file or folder that is removed when this object is destroyed, or when SIGINT, SIGTERM or SIGHUP ends the program.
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

}  // namespace certdir
