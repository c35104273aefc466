#include "base/files/text_decoder.hpp"

#include <iconv.h>

#include <cerrno>
#include <cstdint>
#include <utility>

#include "base/error.hpp"
#include "base/system/descriptor.hpp"
#include "base/text.hpp"

namespace certdir {
namespace {

constexpr std::string_view utf8_mark = "\xEF\xBB\xBF";

/// Returns iconv's name for the form of UTF-16 that the first four bytes show, or null for UTF-8. Without a byte-order
/// mark, UTF-16 is recognised by the zero byte beside each ASCII character.
const char* utf16_form_of(std::string_view start) {
  if (start.starts_with("\xFF\xFE") || (start[0] != 0 && start[1] == 0 && start[2] != 0 && start[3] == 0))
    return "UTF-16LE";
  if (start.starts_with("\xFE\xFF") || (start[0] == 0 && start[1] != 0 && start[2] == 0 && start[3] != 0))
    return "UTF-16BE";
  return nullptr;
}

/// In UTF-16, a line feed has a zero byte beside it.
bool has_only_narrow_line_feeds(std::string_view text) {
  const std::string_view after_zero("\0\n", 2), before_zero("\n\0", 2);
  const bool is_little_endian = text.size() >= 2 && text[0] != 0 && text[0] != '\xFE';
  return has_text(text, "\n") && !has_text(text, is_little_endian ? before_zero : after_zero);
}

}  // namespace

/// Returns false if too little has arrived to tell the encoding.
bool TextDecoder::recognise_encoding() {
  if (use_ == Use::lines && has_only_narrow_line_feeds(pending_)) return true;
  if (pending_.size() < 4) return false;
  if (const char* form = utf16_form_of(pending_)) {
    iconv_t converter = iconv_open("UTF-8", form);
    if (reinterpret_cast<std::intptr_t>(converter) == -1)
      throw local_failure("iconv cannot convert from {}: {}", form, errno_text());
    converter_.reset(converter, iconv_close);
  }
  return true;
}

std::string TextDecoder::decode(std::string_view piece) {
  pending_ += piece;
  is_encoding_known_ = is_encoding_known_ || recognise_encoding();
  if (!is_encoding_known_) return {};
  std::string text = take_as_utf8();
  drop_byte_order_marks(text);
  unify_line_ends(text);
  return text;
}

std::string TextDecoder::finish() {
  std::string text = std::exchange(pending_, {});
  if (text == utf8_mark) return {};
  unify_line_ends(text);
  return text;
}

/// A character that the piece cuts in two stays pending. Half a surrogate pair becomes U+FFFD.
std::string TextDecoder::take_as_utf8() {
  if (!converter_) return std::exchange(pending_, {});
  std::string text(pending_.size() / 2 * 3, '\0');
  char *input = pending_.data(), *output = text.data();
  std::size_t input_left = pending_.size(), output_left = text.size();
  while (iconv(converter_.get(), &input, &input_left, &output, &output_left) == SIZE_MAX && errno == EILSEQ) {
    output += std::string_view("\uFFFD").copy(output, 3);
    output_left -= 3;
    input += 2;
    input_left -= 2;
  }
  pending_.erase(0, pending_.size() - input_left);
  text.resize(text.size() - output_left);
  return text;
}

/// The marks also occur in the middle of the text, where files were joined with cat. The start of a mark at the end of
/// the piece stays pending.
void TextDecoder::drop_byte_order_marks(std::string& text) {
  for (const std::string_view start : {utf8_mark.substr(0, 2), utf8_mark.substr(0, 1)}) {
    if (converter_ || !text.ends_with(start)) continue;
    pending_ = start;
    text.resize(text.size() - start.size());
    break;
  }
  std::size_t kept = text.find(utf8_mark);
  if (kept == std::string::npos) return;
  for (std::size_t i = kept; i < text.size();) {
    if (text.compare(i, utf8_mark.size(), utf8_mark) == 0) {
      i += utf8_mark.size();
    } else {
      text[kept++] = text[i++];
    }
  }
  text.resize(kept);
}

void TextDecoder::unify_line_ends(std::string& text) {
  if (use_ == Use::lines || (!after_return_ && !has_text(text, "\r"))) return;
  std::size_t kept = 0;
  for (const char c : text) {
    if (c != '\n' || !after_return_) text[kept++] = c == '\r' ? '\n' : c;
    after_return_ = c == '\r';
  }
  text.resize(kept);
}

std::string decode_text(std::string_view content) {
  TextDecoder decoder;
  std::string text = decoder.decode(content);
  text += decoder.finish();
  return text;
}

}  // namespace certdir
