#pragma once

#include <string_view>
#include <vector>

namespace certdir {

/// Master-file text without the prose that a mail or a web page puts before and after it.
struct ZoneBody {
  std::string_view text;
  /// Counted from 1, as are the lines that were left out.
  std::size_t first_line = 1;
  std::vector<std::size_t> prose_lines = {};

  /// A line that could be a damaged record stays, and so does everything between two such lines.
  static ZoneBody find(std::string_view text);
};

}  // namespace certdir
