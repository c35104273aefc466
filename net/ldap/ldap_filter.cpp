#include "net/ldap/ldap_filter.hpp"

#include <algorithm>

#include "base/der.hpp"
#include "base/encoding.hpp"
#include "base/error.hpp"
#include "base/text.hpp"

namespace certdir {
namespace {

enum FilterTag : std::uint8_t {
  and_filter = 0xA0,
  or_filter = 0xA1,
  not_filter = 0xA2,
  equality_match = 0xA3,
  substrings = 0xA4,
  greater_or_equal = 0xA5,
  less_or_equal = 0xA6,
  present = 0x87,
  approximate_match = 0xA8,
  extensible_match = 0xA9,
};

Error malformed_filter() { return refusal("its LDAP filter is malformed"); }

Bytes encode_filter_value(std::uint8_t tag, std::string_view text) {
  Bytes value;
  for (std::size_t i = 0; i < text.size(); ++i) {
    if (text[i] == '(' || text[i] == '*') throw malformed_filter();
    const auto byte = text[i] == '\\' ? from_hex(text.substr(i + 1, 2)) : to_bytes(as_bytes(text.substr(i, 1)));
    if (!byte || byte->size() != 1) throw malformed_filter();
    value.push_back(byte->front());
    if (text[i] == '\\') i += 2;
  }
  return DerElement::encode(tag, value);
}

Bytes encode_filter_name(std::uint8_t tag, std::string_view name) {
  const auto is_allowed = [](char c) { return is_letter(c) || is_digit(c) || c == '-' || c == '.' || c == ';'; };
  if (name.empty() || !std::ranges::all_of(name, is_allowed)) throw malformed_filter();
  return DerElement::encode(tag, as_bytes(name));
}

Bytes encode_substrings(std::string_view attribute, std::string_view pattern) {
  constexpr std::uint8_t initial = 0x80, any = 0x81, final = 0x82;
  const std::vector<std::string_view> parts = split(pattern, '*');
  ByteWriter list, match;
  for (std::size_t i = 0; i < parts.size(); ++i) {
    if (!parts[i].empty())
      list.bytes(encode_filter_value(i == 0 ? initial : i + 1 == parts.size() ? final : any, parts[i]));
  }
  if (list.size() == 0) throw malformed_filter();
  match.bytes(encode_filter_name(DerElement::octet_string, attribute));
  return DerElement::encode(substrings, match.bytes(DerElement::encode(DerElement::sequence, list.take())).take());
}

/// `description` has the form [ATTRIBUTE][:dn][:RULE].
Bytes encode_extensible_match(std::string_view description, std::string_view value) {
  constexpr std::uint8_t matching_rule = 0x81, type = 0x82, match_value = 0x83, dn_attributes = 0x84;
  std::vector<std::string_view> parts = split(description, ':');
  const bool includes_dn = parts.size() > 1 && equal_ignoring_case(parts[1], "dn");
  if (includes_dn) parts.erase(parts.begin() + 1);
  if (parts.size() > 2) throw malformed_filter();
  ByteWriter match;
  if (parts.size() == 2) match.bytes(encode_filter_name(matching_rule, parts[1]));
  if (parts.size() == 1 || !parts[0].empty()) match.bytes(encode_filter_name(type, parts[0]));
  match.bytes(encode_filter_value(match_value, value));
  if (includes_dn) match.u8(dn_attributes).u8(1).u8(0xFF);
  return DerElement::encode(extensible_match, match.take());
}

Bytes encode_filter_item(std::string_view item) {
  const std::size_t equals = item.find('=');
  if (equals == 0 || equals == std::string_view::npos) throw malformed_filter();
  const std::string_view value = item.substr(equals + 1);
  const char sign = item[equals - 1];
  if (sign == ':') return encode_extensible_match(item.substr(0, equals - 1), value);
  const FilterTag tag = sign == '>'   ? greater_or_equal
                        : sign == '<' ? less_or_equal
                        : sign == '~' ? approximate_match
                                      : equality_match;
  const std::string_view attribute = item.substr(0, tag == equality_match ? equals : equals - 1);
  if (tag == equality_match && value == "*") return encode_filter_name(present, attribute);
  if (tag == equality_match && has_text(value, "*")) return encode_substrings(attribute, value);
  ByteWriter match;
  match.bytes(encode_filter_name(DerElement::octet_string, attribute));
  return DerElement::encode(tag, match.bytes(encode_filter_value(DerElement::octet_string, value)).take());
}

/// Encodes the filter in parentheses at the start of `text`, and removes it from there.
Bytes take_filter(std::string_view& text, int depth) {
  constexpr int max_depth = 32;
  const std::size_t closing = text.find(')');
  if (!text.starts_with('(') || closing == std::string_view::npos || depth > max_depth) throw malformed_filter();
  const char sign = text[1];
  if (sign != '&' && sign != '|' && sign != '!') {
    const std::string_view item = text.substr(1, closing - 1);
    text = trim(text.substr(closing + 1));
    return encode_filter_item(item);
  }
  ByteWriter operands;
  std::size_t count = 0;
  for (text = trim(text.substr(2)); !text.starts_with(')'); ++count) operands.bytes(take_filter(text, depth + 1));
  text = trim(text.substr(1));
  if (sign == '!' && count != 1) throw malformed_filter();
  return DerElement::encode(sign == '&' ? and_filter : sign == '|' ? or_filter : not_filter, operands.take());
}

}  // namespace

Bytes encode_ldap_filter(std::string_view text) {
  text = trim(text);
  if (!text.starts_with('(')) return encode_filter_item(text);
  Bytes filter = take_filter(text, 0);
  if (!text.empty()) throw malformed_filter();
  return filter;
}

std::string escape_filter_value(std::string_view text) {
  std::string escaped = percent_encode(text, "*()\\%");
  std::ranges::replace(escaped, '%', '\\');
  return escaped;
}

}  // namespace certdir
