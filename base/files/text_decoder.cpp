#include "base/files/text_decoder.hpp"

#include <fmt/format.h>

#include <cstdint>
#include <utility>

#include "base/text.hpp"
#include "base/unicode.hpp"

namespace certdir {
namespace {

constexpr std::string_view utf8_mark = "\xEF\xBB\xBF";
constexpr char32_t byte_order_mark = 0xFEFF;

void append_utf8(std::string& text, char32_t c) {
  const int trailing = c < 0x80 ? 0 : c < 0x800 ? 1 : c < 0x10000 ? 2 : 3;
  text += static_cast<char>(trailing == 0 ? c : (0xFF80U >> trailing) | c >> (6 * trailing));
  for (int i = trailing - 1; i >= 0; --i) text += static_cast<char>(0x80 | (c >> (6 * i) & 0x3F));
}

/// In UTF-16, a line feed has a zero byte beside it.
bool has_only_narrow_line_feeds(std::string_view text) {
  const std::string_view after_zero("\0\n", 2), before_zero("\n\0", 2);
  const bool is_little_endian = text.size() >= 2 && text[0] != 0 && text[0] != '\xFE';
  return has_text(text, "\n") && !has_text(text, is_little_endian ? before_zero : after_zero);
}

}  // namespace

TextDecoder::Encoding TextDecoder::detect(std::string_view start) {
  if (start.starts_with("\xFF\xFE")) return Encoding::utf16_little;
  if (start.starts_with("\xFE\xFF")) return Encoding::utf16_big;
  // Without a byte-order mark, UTF-16 is recognised by the zero byte beside each ASCII character.
  if (start[0] != 0 && start[1] == 0 && start[2] != 0 && start[3] == 0) return Encoding::utf16_little;
  if (start[0] == 0 && start[1] != 0 && start[2] == 0 && start[3] != 0) return Encoding::utf16_big;
  return Encoding::utf8;
}

std::string TextDecoder::decode(std::string_view piece) {
  pending_ += piece;
  if (encoding_ == Encoding::unknown && use_ == Use::lines && has_only_narrow_line_feeds(pending_))
    encoding_ = Encoding::utf8;
  if (encoding_ == Encoding::unknown) {
    if (pending_.size() < 4) return {};
    encoding_ = detect(pending_);
  }
  std::string text = encoding_ == Encoding::utf8 ? take_utf8() : take_utf16();
  unify_line_ends(text);
  return text;
}

std::string TextDecoder::finish() {
  std::string text = std::exchange(pending_, {});
  if (text == utf8_mark) return {};
  unify_line_ends(text);
  return text;
}

std::string TextDecoder::take_utf8() {
  std::string text = std::exchange(pending_, {});
  for (const std::string_view part : {utf8_mark.substr(0, 2), utf8_mark.substr(0, 1)}) {
    if (pending_.empty() && text.ends_with(part)) pending_ = part;
  }
  text.resize(text.size() - pending_.size());
  // Byte-order marks also occur in the middle of the text, where files were joined with cat.
  std::size_t kept = text.find(utf8_mark);
  if (kept == std::string::npos) return text;
  for (std::size_t i = kept; i < text.size();) {
    if (text.compare(i, utf8_mark.size(), utf8_mark) == 0) {
      i += utf8_mark.size();
    } else {
      text[kept++] = text[i++];
    }
  }
  text.resize(kept);
  return text;
}

std::string TextDecoder::take_utf16() {
  const auto unit = [this](std::size_t i) {
    const char32_t first = static_cast<std::uint8_t>(pending_[i]), second = static_cast<std::uint8_t>(pending_[i + 1]);
    return encoding_ == Encoding::utf16_big ? first << 8 | second : second << 8 | first;
  };
  std::string text;
  std::size_t i = 0;
  for (; i + 2 <= pending_.size(); i += 2) {
    char32_t c = unit(i);
    if (c >= 0xD800 && c < 0xDC00) {
      if (i + 4 > pending_.size()) break;
      if (const char32_t low = unit(i + 2); low >= 0xDC00 && low <= 0xDFFF) {
        c = 0x10000 + ((c - 0xD800) << 10) + (low - 0xDC00);
        i += 2;
      }
    }
    if (c != byte_order_mark) append_utf8(text, is_surrogate(c) ? 0xFFFD : c);
  }
  pending_.erase(0, i);
  return text;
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
