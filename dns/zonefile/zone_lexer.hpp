// Splits master-file text (RFC 1035 section 5.1) into entries and tokens.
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

/// Returns `token` without its surrounding quotes, if it has any.
std::string_view unquoted(std::string_view token);

/// Returns whether `token` is the [AGE:n] that Windows DNS writes before the TTL of a dynamic record.
bool is_aging_stamp(std::string_view token);

/// Reads entries one at a time. It drops comments, and joins lines that are in parentheses.
class ZoneLexer {
 public:
  explicit ZoneLexer(std::string_view text, std::size_t first_line = 1) : text_(text), line_(first_line) {}

  /// Returns the next non-empty entry, or nullopt at the end of the text.
  std::optional<ZoneEntry> next();
  /// Returns the number of the line on which the latest entry began.
  std::size_t line() const { return entry_line_; }

 private:
  ZoneEntry read_entry();
  std::string_view read_token();

  std::string_view text_;
  std::size_t line_;
  std::size_t entry_line_ = 1;
};

}  // namespace certdir
