#include "base/encoding.hpp"

#include <array>
#include <cstring>

#include "base/text.hpp"

namespace certdir {
namespace {

// We decode base64 ourselves because OpenSSL's decoder is several times slower, and stops without an error at some
// invalid characters.
constexpr std::string_view alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
constexpr std::uint8_t not_a_digit = 0x80;

constexpr auto digit_values = [] {
  std::array<std::uint8_t, 256> values{};
  values.fill(not_a_digit);
  for (std::size_t i = 0; i < alphabet.size(); ++i) {
    values[static_cast<std::uint8_t>(alphabet[i])] = static_cast<std::uint8_t>(i);
  }
  return values;
}();

constexpr auto digit_pairs = [] {
  std::array<std::array<char, 2>, 4096> pairs{};
  for (std::size_t i = 0; i < pairs.size(); ++i) pairs[i] = {alphabet[i >> 6], alphabet[i & 63]};
  return pairs;
}();

std::uint32_t digit_value(char c) { return digit_values[static_cast<std::uint8_t>(c)]; }

int hex_value(char c) {
  if (is_digit(c)) return c - '0';
  c = to_lower(c);
  return c >= 'a' && c <= 'f' ? c - 'a' + 10 : -1;
}

/// Decodes and removes groups of four base64 digits from the front of `text`, and stops at the first group that is
/// incomplete or has any other character. Returns the new end of the output.
std::uint8_t* decode_groups(std::string_view& text, std::uint8_t* out) {
  const char* in = text.data();
  for (const char* end = in + text.size() / 4 * 4; in != end; in += 4) {
    const std::uint32_t a = digit_value(in[0]), b = digit_value(in[1]), c = digit_value(in[2]), d = digit_value(in[3]);
    if (((a | b | c | d) & not_a_digit) != 0) break;
    const std::uint32_t group = a << 18 | b << 12 | c << 6 | d;
    *out++ = static_cast<std::uint8_t>(group >> 16);
    *out++ = static_cast<std::uint8_t>(group >> 8);
    *out++ = static_cast<std::uint8_t>(group);
  }
  text.remove_prefix(static_cast<std::size_t>(in - text.data()));
  return out;
}

}  // namespace

std::string to_hex(ByteView data) {
  constexpr std::string_view digits = "0123456789abcdef";
  std::string text(data.size() * 2, '0');
  char* out = text.data();
  for (const std::uint8_t byte : data) {
    *out++ = digits[byte >> 4];
    *out++ = digits[byte & 15];
  }
  return text;
}

std::optional<Bytes> from_hex(std::string_view text) {
  Bytes data;
  int high = -1;
  for (const char c : text) {
    if (is_space(c)) continue;
    const int value = hex_value(c);
    if (value < 0) return std::nullopt;
    if (high >= 0) data.push_back(static_cast<std::uint8_t>(high << 4 | value));
    high = high >= 0 ? -1 : value;
  }
  if (high >= 0) return std::nullopt;
  return data;
}

std::string to_base64(ByteView data) {
  std::string text((data.size() + 2) / 3 * 4, '=');
  char* out = text.data();
  const auto put = [&out](std::uint32_t group, std::size_t digits) {
    for (std::size_t i = 0; i < digits; ++i) *out++ = alphabet[group >> (18 - 6 * i) & 63];
  };
  std::size_t i = 0;
  for (; i + 3 <= data.size(); i += 3, out += 4) {
    const std::uint32_t group = data[i] << 16U | data[i + 1] << 8U | data[i + 2];
    std::memcpy(out, digit_pairs[group >> 12].data(), 2);
    std::memcpy(out + 2, digit_pairs[group & 0xFFF].data(), 2);
  }
  if (data.size() - i == 1) put(data[i] << 16U, 2);
  if (data.size() - i == 2) put(data[i] << 16U | data[i + 1] << 8U, 3);
  return text;
}

std::optional<Bytes> from_base64(std::string_view text) {
  Bytes data(text.size() / 4 * 3 + 3);
  std::uint8_t* out = data.data();
  std::uint32_t bits = 0;
  std::size_t digits = 0;  // in the current group of four
  std::size_t padding = 0;
  while (true) {
    if (digits == 0 && padding == 0) out = decode_groups(text, out);
    if (text.empty()) break;
    const char c = text.front();
    text.remove_prefix(1);
    if (is_space(c)) continue;
    if (c == '=') {
      ++padding;
      continue;
    }
    if (padding > 0 || digit_value(c) == not_a_digit) return std::nullopt;
    bits = bits << 6 | digit_value(c);
    if (digits > 0) *out++ = static_cast<std::uint8_t>(bits >> (6 - 2 * digits));
    digits = (digits + 1) % 4;
  }
  if (digits == 1 || padding != (4 - digits) % 4) return std::nullopt;
  data.resize(static_cast<std::size_t>(out - data.data()));
  return data;
}

std::string to_base64_lines(ByteView data) {
  constexpr std::size_t line_size = 64;
  const std::string digits = to_base64(data);
  std::string text;
  text.reserve(digits.size() + digits.size() / line_size + 1);
  for (std::size_t i = 0; i < digits.size(); i += line_size) text.append(digits, i, line_size).push_back('\n');
  return text;
}

std::string percent_decode(std::string_view text) {
  std::string decoded;
  for (std::size_t i = 0; i < text.size(); ++i) {
    if (text[i] == '%' && i + 2 < text.size() && hex_value(text[i + 1]) >= 0 && hex_value(text[i + 2]) >= 0) {
      decoded += static_cast<char>(hex_value(text[i + 1]) << 4 | hex_value(text[i + 2]));
      i += 2;
    } else {
      decoded += text[i];
    }
  }
  return decoded;
}

std::string percent_encode(std::string_view text, std::string_view reserved) {
  std::string encoded;
  for (const char& c : text) {
    const bool is_plain = is_graphic(c) && reserved.find(c) == std::string_view::npos;
    encoded += is_plain ? std::string(1, c) : "%" + to_upper(to_hex(as_bytes({&c, 1})));
  }
  return encoded;
}

}  // namespace certdir
