#include "dns/zonefile/zone_lexer.hpp"

#include <algorithm>

#include "base/error.hpp"
#include "base/text.hpp"

namespace certdir {

std::string_view unquoted(std::string_view token) {
  return token.size() > 1 && token.starts_with('"') && token.ends_with('"') ? token.substr(1, token.size() - 2) : token;
}

bool is_aging_stamp(std::string_view token) {
  constexpr std::string_view label = "[AGE:";
  return token.ends_with(']') && starts_ignoring_case(token, label) &&
         parse_number(token.substr(label.size(), token.size() - label.size() - 1), 0xFFFFFFFF);
}

std::optional<ZoneEntry> ZoneLexer::next() {
  while (!text_.empty()) {
    entry_line_ = line_;
    ZoneEntry entry = read_entry();
    if (!entry.tokens.empty()) return entry;
  }
  return std::nullopt;
}

ZoneEntry ZoneLexer::read_entry() {
  ZoneEntry entry;
  entry.indent = std::min(text_.find_first_not_of(" \t"), text_.size());
  std::size_t depth = 0;
  while (!text_.empty()) {
    const char c = text_.front();
    if (c == ';') {
      text_.remove_prefix(std::min(text_.find('\n'), text_.size()));
    } else if (c == '(' || c == ')' || is_space(c)) {
      text_.remove_prefix(1);
      if (c == '(') ++depth;
      if (c == ')' && depth-- == 0) throw input_error("there is a ')' without a '('");
      if (c == '\n') ++line_;
      if (c == '\n' && depth == 0) break;
    } else {
      entry.tokens.push_back(read_token());
    }
  }
  if (depth > 0) throw input_error("a '(' is never closed; the file may be cut off");
  return entry;
}

std::string_view ZoneLexer::read_token() {
  bool quoted = false;
  std::size_t size = 0;
  for (; size < text_.size() && text_[size] != '\n'; ++size) {
    const char c = text_[size];
    if (c > ';' && c != '\\') continue;
    if (c == '\\' && size + 1 < text_.size() && text_[size + 1] != '\n') {
      ++size;
    } else if (c == '"') {
      quoted = !quoted;
      if (!quoted && text_[0] == '"') {
        ++size;
        break;
      }
    } else if (!quoted && (is_space(c) || c == ';' || c == '(' || c == ')')) {
      break;
    }
  }
  if (quoted) throw input_error("a '\"' is not closed on its line");
  const std::string_view token = text_.substr(0, size);
  text_.remove_prefix(size);
  return token;
}

}  // namespace certdir
