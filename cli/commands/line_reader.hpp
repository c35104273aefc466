// Reads the lines of a batch from a text file or a pipe, and returns each as soon as it is complete.
#pragma once

#include <optional>
#include <string>

#include "base/files/input_file.hpp"
#include "base/files/text_decoder.hpp"

namespace certdir {

/// Only a line feed ends a line. A caller counts its lines to match the answers, so no character inside an address may
/// make two lines of one. The exception is input that has no line feed at all, whose lines end in carriage returns.
class LineReader {
 public:
  struct Line {
    /// Of a line that is too long, this is only the start.
    std::string text;
    bool is_too_long = false;
  };

  explicit LineReader(const std::string& path) : file_(path) {}
  /// Returns the next line, or nullopt at the end of the file or after interrupt().
  std::optional<Line> next();
  /// Another thread can call this to make a blocked next() return.
  void interrupt() const { stop_.notify(); }

 private:
  std::optional<Line> take_line();
  bool read_more();

  InputFile file_;
  Wakeup stop_;
  TextDecoder decoder_{TextDecoder::Use::lines};
  std::string text_;
  std::size_t start_ = 0;
  /// The start of a line that is too long, while the rest of it is being skipped.
  std::optional<std::string> overlong_;
  char line_end_ = '\n';
  bool has_ended_ = false, has_seen_line_feed_ = false;
};

}  // namespace certdir
