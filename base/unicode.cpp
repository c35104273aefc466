#include "base/unicode.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cstdint>

#include "base/text.hpp"

namespace certdir {
namespace {

struct CodePoint {
  char32_t value = 0;
  std::size_t size = 0;  // 0 where the bytes are not UTF-8
};

CodePoint first_code_point(std::string_view text) {
  const auto lead = static_cast<std::uint8_t>(text.front());
  if (lead < 0x80) return {lead, 1};
  const std::size_t size = lead >= 0xF0 ? 4 : lead >= 0xE0 ? 3 : 2;
  if (lead < 0xC2 || lead > 0xF4 || text.size() < size) return {};
  char32_t value = lead & (0x7FU >> size);
  for (const char c : text.substr(1, size - 1)) {
    if ((c & 0xC0) != 0x80) return {};
    value = value << 6 | static_cast<char32_t>(c & 0x3F);
  }
  const bool overlong = (size == 3 && value < 0x800) || (size == 4 && value < 0x10000);
  if (overlong || is_surrogate(value) || value > 0x10FFFF) return {};
  return {value, size};
}

bool is_control_or_bidi(char32_t c) {
  const bool control = c < 0x20 || (c >= 0x7F && c < 0xA0);
  const bool direction = c == 0x61C || c == 0x200E || c == 0x200F || (c >= 0x2066 && c <= 0x2069);
  const bool separator_or_override = c >= 0x2028 && c <= 0x202E;
  return control || direction || separator_or_override;
}

}  // namespace

bool is_valid_utf8(std::string_view text) {
  while (!text.empty()) {
    const std::size_t size = first_code_point(text).size;
    if (size == 0) return false;
    text.remove_prefix(size);
  }
  return true;
}

std::string printable(std::string_view text) {
  if (std::all_of(text.begin(), text.end(), [](char c) { return c == ' ' || is_graphic(c); })) return std::string(text);
  std::string safe;
  while (!text.empty()) {
    const CodePoint point = first_code_point(text);
    const std::string_view bytes = text.substr(0, std::max<std::size_t>(point.size, 1));
    if (point.size > 0 && !is_control_or_bidi(point.value)) {
      safe += bytes;
    } else {
      for (const char c : bytes) safe += fmt::format("\\x{:02X}", static_cast<std::uint8_t>(c));
    }
    text.remove_prefix(bytes.size());
  }
  return safe;
}

std::string excerpt(std::string_view text) {
  constexpr std::size_t longest = 100;
  return fmt::format("'{}{}'", printable(text.substr(0, longest)), text.size() > longest ? "..." : "");
}

}  // namespace certdir
