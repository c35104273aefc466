// Measures the terminal, and fits text to its width.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace certdir {

enum class Stream { output, error };

/// Returns the number of columns, or nullopt if the stream is not a terminal that knows its size.
std::optional<std::size_t> terminal_width(Stream stream);

/// Returns the columns that UTF-8 text takes at most. Colour sequences take none.
std::size_t columns_of(std::string_view text);
/// Breaks text between words into lines of at most `width` columns. A longer word is broken too.
std::vector<std::string> wrap(std::string_view text, std::size_t width);

}  // namespace certdir
