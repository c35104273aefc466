// Provides ASCII string helpers, and parses and formats numbers.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace certdir {

// These functions handle only ASCII, whatever the locale, because DNS, PEM and mail define case and white space in
// ASCII.
constexpr bool is_space(char c) { return c == ' ' || (c >= '\t' && c <= '\r'); }
constexpr bool is_digit(char c) { return c >= '0' && c <= '9'; }
constexpr bool is_letter(char c) { return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z'); }
constexpr bool is_ascii(char c) { return static_cast<unsigned char>(c) < 0x80; }
constexpr bool is_control(char c) { return static_cast<unsigned char>(c) < 0x20 || c == 0x7f; }
/// Returns whether `c` is printable ASCII other than the space.
constexpr bool is_graphic(char c) { return c > ' ' && c < 0x7f; }
constexpr char to_lower(char c) { return c >= 'A' && c <= 'Z' ? static_cast<char>(c + ('a' - 'A')) : c; }

std::string to_lower(std::string_view text);
std::string to_upper(std::string_view text);
bool equal_ignoring_case(std::string_view a, std::string_view b);
bool starts_ignoring_case(std::string_view text, std::string_view prefix);
inline bool has_text(std::string_view text, std::string_view part) { return text.find(part) != std::string_view::npos; }

std::string_view trim(std::string_view text);
/// Splits at each `separator`, and keeps empty fields.
std::vector<std::string_view> split(std::string_view text, char separator);
/// Splits at white space, and returns no empty words.
std::vector<std::string_view> words(std::string_view text);
std::string join(const std::vector<std::string>& parts, std::string_view separator);

/// Returns nullopt unless `text` is all decimal digits and its value is at most `max`.
std::optional<std::uint64_t> parse_number(std::string_view text, std::uint64_t max);
/// Adds thousands separators: 412006 becomes "412,006".
std::string grouped(std::uint64_t number);
/// Returns the first of a list that is not empty, with a remark such as "(and 2 more)".
std::string first_of(const std::vector<std::string>& list);
/// Formats a count with its noun, as in "1 record" or "2 records".
std::string counted(std::uint64_t number, std::string_view noun);

/// Replaces each occurrence of `secret` by three dots. A server may quote a secret in its error message.
std::string without_secret(std::string text, std::string_view secret);

}  // namespace certdir
