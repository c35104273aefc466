#pragma once

#include <string>

namespace certdir {

/// A file or folder that is removed with this object, and also when SIGINT, SIGTERM or SIGHUP ends the program.
class TemporaryPath {
 public:
  explicit TemporaryPath(std::string path);
  /// A new folder under $TMPDIR that only this user can enter.
  static TemporaryPath folder();
  TemporaryPath(const TemporaryPath&) = delete;
  TemporaryPath& operator=(const TemporaryPath&) = delete;
  ~TemporaryPath();

  const std::string& path() const { return path_; }

 private:
  std::string path_;
};

}  // namespace certdir
