#pragma once

#include <optional>
#include <string>

#include "base/descriptor.hpp"
#include "base/text_decoder.hpp"

namespace certdir {

/// A file to read from start to end; "-" is the standard input. Errors do not repeat the path.
class InputFile {
 public:
  explicit InputFile(const std::string& path);

  /// What is ready, at most `size` bytes; empty at the end.
  std::string read_some(std::size_t size);
  /// Appends to `content` until that holds `size` bytes or the file ends. Returns whether there may be more.
  bool fill(std::string& content, std::size_t size);
  int fd() const { return file_.get(); }

 private:
  Descriptor file_;
};

/// The lines of a text file or a pipe, each as soon as it is complete.
class LineReader {
 public:
  explicit LineReader(const std::string& path) : file_(path) {}
  /// Nothing at the end of the file, or after interrupt().
  std::optional<std::string> next();
  /// Makes next() return, from another thread.
  void interrupt() const { stop_.ring(); }

 private:
  InputFile file_;
  Wakeup stop_;
  TextDecoder decoder_;
  std::string text_;
  std::size_t start_ = 0;
  bool ended_ = false;
};

/// The whole file, of at most `limit` bytes. Errors name the path.
std::string read_file(const std::string& path, std::size_t limit);
/// A small text file, such as a key or a list of options, as decode_text gives it.
std::string read_text_file(const std::string& path);

}  // namespace certdir
