// Finds the master-file records in text that was pasted from an email or a web page.
#pragma once

#include <string_view>
#include <vector>

namespace certdir {

/// Master-file text without the prose that came before and after it.
struct ZoneBody {
  std::string_view text;
  /// The line on which `text` starts. This and `prose_lines`, the skipped lines, count from 1.
  std::size_t first_line = 1;
  std::vector<std::size_t> prose_lines = {};

  /// Keeps everything from the first to the last line that could be a record, even a malformed one.
  static ZoneBody find(std::string_view text);
};

}  // namespace certdir
