#pragma once

#include <string>
#include <string_view>

namespace certdir {

/// Turns a text file, as an editor or PowerShell saved it, into UTF-8 without byte-order marks and with "\n" for
/// each line end. The file may come in pieces that are cut anywhere.
class TextDecoder {
 public:
  std::string decode(std::string_view piece);
  /// What was held back, at the end of the file.
  std::string finish();

 private:
  enum class Encoding { unknown, utf8, utf16_little, utf16_big };
  static Encoding detect(std::string_view start);
  std::string take_utf8();
  std::string take_utf16();
  void unify_line_ends(std::string& text);

  Encoding encoding_ = Encoding::unknown;
  std::string pending_;
  bool after_return_ = false;
};

/// A whole file through a TextDecoder.
std::string decode_text(std::string_view content);

}  // namespace certdir
