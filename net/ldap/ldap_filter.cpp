#include "net/ldap/ldap_filter.hpp"

#include <algorithm>

#include "base/encoding.hpp"
#include "base/error.hpp"
#include "base/text.hpp"

namespace certdir {
namespace {

Error malformed_filter() { return refusal("its LDAP filter is malformed"); }

std::string unescaped_value(std::string_view text) {
  std::string value;
  for (std::size_t i = 0; i < text.size(); ++i) {
    if (text[i] == '(' || text[i] == '*') throw malformed_filter();
    const auto byte = text[i] == '\\' ? from_hex(text.substr(i + 1, 2)) : to_bytes(as_bytes(text.substr(i, 1)));
    if (!byte || byte->size() != 1) throw malformed_filter();
    value += as_text(*byte);
    if (text[i] == '\\') i += 2;
  }
  return value;
}

/// Returns the name of an attribute or a matching rule, if it has only the characters of one.
std::string_view checked_name(std::string_view name) {
  const auto is_allowed = [](char c) { return is_letter(c) || is_digit(c) || c == '-' || c == '.' || c == ';'; };
  if (name.empty() || !std::ranges::all_of(name, is_allowed)) throw malformed_filter();
  return name;
}

void write_substrings(BerWriter& writer, std::string_view attribute, std::string_view pattern) {
  if (pattern.find_first_not_of('*') == std::string_view::npos) throw malformed_filter();
  const std::vector<std::string_view> parts = split(pattern, '*');
  writer.begin(filter_tag::substrings).text(checked_name(attribute)).begin(ber_tag::sequence);
  for (std::size_t i = 0; i < parts.size(); ++i) {
    const BerTag tag = i == 0                  ? filter_tag::initial_part
                       : i + 1 == parts.size() ? filter_tag::final_part
                                               : filter_tag::inner_part;
    if (!parts[i].empty()) writer.text(unescaped_value(parts[i]), tag);
  }
  writer.end().end();
}

/// `description` has the form [ATTRIBUTE][:dn][:RULE].
void write_extensible_match(BerWriter& writer, std::string_view description, std::string_view value) {
  constexpr BerTag matching_rule = 0x81, type = 0x82, match_value = 0x83, dn_attributes = 0x84;
  std::vector<std::string_view> parts = split(description, ':');
  const bool includes_dn = parts.size() > 1 && equal_ignoring_case(parts[1], "dn");
  if (includes_dn) parts.erase(parts.begin() + 1);
  if (parts.size() > 2) throw malformed_filter();
  writer.begin(filter_tag::extensible);
  if (parts.size() == 2) writer.text(checked_name(parts[1]), matching_rule);
  if (parts.size() == 1 || !parts[0].empty()) writer.text(checked_name(parts[0]), type);
  writer.text(unescaped_value(value), match_value);
  if (includes_dn) writer.boolean(true, dn_attributes);
  writer.end();
}

void write_filter_item(BerWriter& writer, std::string_view item) {
  const std::size_t equals = item.find('=');
  if (equals == 0 || equals == std::string_view::npos) throw malformed_filter();
  const std::string_view value = item.substr(equals + 1);
  const char sign = item[equals - 1];
  if (sign == ':') return write_extensible_match(writer, item.substr(0, equals - 1), value);
  const BerTag tag = sign == '>'   ? filter_tag::greater_or_equal
                     : sign == '<' ? filter_tag::less_or_equal
                     : sign == '~' ? filter_tag::approximate
                                   : filter_tag::equality;
  const std::string_view attribute = item.substr(0, tag == filter_tag::equality ? equals : equals - 1);
  if (tag == filter_tag::equality && value == "*") {
    writer.text(checked_name(attribute), filter_tag::present);
  } else if (tag == filter_tag::equality && has_text(value, "*")) {
    write_substrings(writer, attribute, value);
  } else {
    writer.begin(tag).text(checked_name(attribute)).text(unescaped_value(value)).end();
  }
}

/// Writes the filter in parentheses at the start of `text`, and removes it from there.
void take_filter(BerWriter& writer, std::string_view& text, int depth) {
  constexpr int max_depth = 32;
  const std::size_t closing = text.find(')');
  if (!text.starts_with('(') || closing == std::string_view::npos || depth > max_depth) throw malformed_filter();
  const char sign = text[1];
  if (sign != '&' && sign != '|' && sign != '!') {
    const std::string_view item = text.substr(1, closing - 1);
    text = trim(text.substr(closing + 1));
    return write_filter_item(writer, item);
  }
  writer.begin(sign == '&' ? filter_tag::all_of : sign == '|' ? filter_tag::any_of : filter_tag::negation);
  std::size_t count = 0;
  for (text = trim(text.substr(2)); !text.starts_with(')'); ++count) take_filter(writer, text, depth + 1);
  text = trim(text.substr(1));
  if (sign == '!' && count != 1) throw malformed_filter();
  writer.end();
}

}  // namespace

void write_ldap_filter(BerWriter& writer, std::string_view text) {
  text = trim(text);
  if (!text.starts_with('(')) return write_filter_item(writer, text);
  take_filter(writer, text, 0);
  if (!text.empty()) throw malformed_filter();
}

std::string escape_filter_value(std::string_view text) {
  std::string escaped = percent_encode(text, "*()\\%");
  std::ranges::replace(escaped, '%', '\\');
  return escaped;
}

}  // namespace certdir
