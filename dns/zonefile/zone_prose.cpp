#include "dns/zonefile/zone_prose.hpp"

#include <algorithm>

#include "base/encoding.hpp"
#include "base/text.hpp"
#include "dns/record.hpp"
#include "dns/zonefile/foreign_types.hpp"
#include "dns/zonefile/zone_lexer.hpp"

namespace certdir {
namespace {

std::string_view without_comment(std::string_view line) { return trim(line.substr(0, line.find(';'))); }

/// Returns whether the line could be all or part of a record or a directive.
bool may_be_data(std::string_view line) {
  constexpr std::size_t longest_word = 24;  // base64 and hex run longer
  const std::string_view code = without_comment(line);
  const std::vector<std::string_view> fields = words(code);
  if (fields.empty()) return false;
  const std::string_view first = fields[0];
  const bool dotted = first.find('.') + 1 < first.size() && has_text(first, ".");
  if (first.starts_with('$') || first == "@" || first == "." || dotted) return true;
  if (std::ranges::count(code, '(') != std::ranges::count(code, ')')) return true;
  if (fields.size() == 1 && (first.size() > longest_word || first.ends_with('=')))
    return std::ranges::any_of(first, is_letter) || is_digit(first[0]);
  const auto is_encoded = [](std::string_view word) { return word.size() > longest_word && from_base64(word); };
  if (std::ranges::any_of(fields, is_encoded)) return true;
  const auto is_field = [](std::string_view word) {
    return parse_ttl(word) || parse_class(word) || parse_type(word) || is_aging_stamp(word) ||
           (is_foreign_type(word) && word == to_upper(word));
  };
  return fields.size() > 1 && (is_field(fields[1]) || (is_space(line[0]) && is_field(first)));
}

}  // namespace

ZoneBody ZoneBody::find(std::string_view text) {
  ZoneBody body{text};
  std::string_view rest = text;
  for (std::size_t end = 0; !rest.empty(); rest.remove_prefix(end), ++body.first_line) {
    end = std::min(rest.find('\n'), rest.size() - 1) + 1;
    if (may_be_data(rest.substr(0, end))) break;
    if (!without_comment(rest.substr(0, end)).empty()) body.prose_lines.push_back(body.first_line);
  }
  if (rest.empty()) return {text};  // the text is all prose, so let the parser report the error

  std::size_t kept = rest.size();
  while (true) {
    const std::size_t start = kept > 1 ? rest.rfind('\n', kept - 2) + 1 : 0;
    if (may_be_data(rest.substr(start, kept - start))) break;
    kept = start;
  }
  body.text = rest.substr(0, kept);
  if (trim(rest.substr(kept)).empty()) return body;
  std::size_t number = body.first_line + static_cast<std::size_t>(std::ranges::count(body.text, '\n'));
  for (const std::string_view line : split(rest.substr(kept), '\n')) {
    if (!without_comment(line).empty()) body.prose_lines.push_back(number);
    ++number;
  }
  return body;
}

}  // namespace certdir
