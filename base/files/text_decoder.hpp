// Converts text files in UTF-8 or UTF-16, with any line ends, to plain UTF-8.
#pragma once

#include <memory>
#include <string>
#include <string_view>

namespace certdir {

/// Decodes a text file as an editor or PowerShell saved it. The output has no byte-order marks, and has "\n" for each
/// line end. The input may arrive in pieces that are split at any byte.
class TextDecoder {
 public:
  /// `lines` is for input whose lines are answered one by one. Carriage returns are then kept, and no first line,
  /// however short or odd, is held back or makes the rest pass for UTF-16.
  enum class Use { whole_file, lines };

  explicit TextDecoder(Use use = Use::whole_file) : use_(use) {}

  std::string decode(std::string_view piece);
  /// Call this at the end of the file to get the bytes that decode() was still buffering.
  std::string finish();

 private:
  bool recognise_encoding();
  std::string take_as_utf8();
  void drop_byte_order_marks(std::string& text);
  void unify_line_ends(std::string& text);

  Use use_;
  bool is_encoding_known_ = false;
  /// The descriptor of iconv, if the file is in UTF-16.
  std::shared_ptr<void> converter_;
  std::string pending_;
  bool after_return_ = false;
};

/// Decodes a whole file with a TextDecoder.
std::string decode_text(std::string_view content);

}  // namespace certdir
