// Reads files and the standard input within size limits.
#pragma once

#include <optional>
#include <string>

#include "base/files/text_decoder.hpp"
#include "base/system/descriptor.hpp"

namespace certdir {

/// Reads a file from start to end; "-" is the standard input. Error messages omit the path, so the caller adds it.
class InputFile {
 public:
  explicit InputFile(const std::string& path);

  /// Returns up to `size` bytes, as soon as any are available. The result is empty at the end of the file.
  std::string read_some(std::size_t size);
  /// Appends to `content` until it holds `size` bytes. Returns false if the file ended first.
  bool fill(std::string& content, std::size_t size);
  int fd() const { return file_.get(); }

 private:
  Descriptor file_;
};

/// Reads a whole file. A file of more than `limit` bytes is an input error. Error messages include the path.
std::string read_file(const std::string& path, std::size_t limit);
/// Reads a small text file, such as a key or a list of options, and converts it to UTF-8 with decode_text.
std::string read_text_file(const std::string& path);

}  // namespace certdir
