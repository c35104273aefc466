#pragma once

#include <optional>
#include <string_view>
#include <vector>

namespace certdir {

/// One record or directive of a master file. The tokens point into the file's text.
struct ZoneEntry {
  std::vector<std::string_view> tokens;
  std::size_t indent = 0;
};

/// `token` without the quotes around it, if it has them.
std::string_view unquoted(std::string_view token);

/// Cuts master-file text (RFC 1035 section 5.1) into entries: it drops comments, and joins lines in parentheses.
class ZoneLexer {
 public:
  explicit ZoneLexer(std::string_view text, std::size_t first_line = 1) : text_(text), line_(first_line) {}

  /// The next entry that has a token.
  std::optional<ZoneEntry> next();
  /// The line on which the latest entry began.
  std::size_t line() const { return entry_line_; }

 private:
  ZoneEntry read_entry();
  std::string_view read_token();

  std::string_view text_;
  std::size_t line_;
  std::size_t entry_line_ = 1;
};

}  // namespace certdir
