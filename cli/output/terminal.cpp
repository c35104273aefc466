#include "cli/output/terminal.hpp"

#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>

#include "base/text.hpp"

namespace certdir {
namespace {

struct Character {
  std::size_t bytes, columns;
};

Character first_character(std::string_view text) {
  if (text[0] == '\033') return {std::min(text.find('m'), text.size() - 1) + 1, 0};
  const auto lead = static_cast<unsigned char>(text[0]);
  const std::size_t bytes = lead < 0xC0 ? 1 : lead < 0xE0 ? 2 : lead < 0xF0 ? 3 : 4;
  // The wide characters of East Asian scripts, and emoji, begin at U+3000.
  return {std::min(bytes, text.size()), lead >= 0xE3 ? 2U : 1U};
}

/// Removes from `word`, and returns, as much of its start as fits in `width` columns.
std::string_view take_columns(std::string_view& word, std::size_t width) {
  std::size_t bytes = 0;
  for (std::size_t used = 0; bytes < word.size();) {
    const Character next = first_character(word.substr(bytes));
    used += next.columns;
    if (used > width && bytes > 0) break;
    bytes += next.bytes;
  }
  const std::string_view start = word.substr(0, bytes);
  word.remove_prefix(bytes);
  return start;
}

}  // namespace

std::optional<std::size_t> terminal_width(Stream stream) {
  winsize size{};
  if (ioctl(stream == Stream::output ? STDOUT_FILENO : STDERR_FILENO, TIOCGWINSZ, &size) != 0 || size.ws_col == 0)
    return std::nullopt;
  return size.ws_col;
}

std::size_t columns_of(std::string_view text) {
  std::size_t columns = 0;
  while (!text.empty()) {
    const Character next = first_character(text);
    columns += next.columns;
    text.remove_prefix(next.bytes);
  }
  return columns;
}

std::vector<std::string> wrap(std::string_view text, std::size_t width) {
  std::vector<std::string> lines;
  for (std::string_view word : words(text)) {
    if (!lines.empty() && columns_of(lines.back()) + 1 + columns_of(word) <= width) {
      lines.back().append(" ").append(word);
    } else {
      while (!word.empty()) lines.emplace_back(take_columns(word, width));
    }
  }
  return lines;
}

}  // namespace certdir
