// Converts text files in UTF-8 or UTF-16, with any line ends, to plain UTF-8.
#pragma once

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
  enum class Encoding { unknown, utf8, utf16_little, utf16_big };
  static Encoding detect(std::string_view start);
  std::string take_utf8();
  std::string take_utf16();
  void unify_line_ends(std::string& text);

  Use use_;
  Encoding encoding_ = Encoding::unknown;
  std::string pending_;
  bool after_return_ = false;
};

/// Decodes a whole file with a TextDecoder.
std::string decode_text(std::string_view content);

}  // namespace certdir
