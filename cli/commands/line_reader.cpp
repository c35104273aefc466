#include "cli/commands/line_reader.hpp"

#include <sys/stat.h>

#include <utility>

#include "base/limits.hpp"
#include "base/text.hpp"

namespace certdir {
namespace {

constexpr std::size_t longest_line = limits::mebibyte;
constexpr std::size_t kept_of_long_line = 64;

bool is_regular_file(int fd) {
  struct stat status {};
  return fstat(fd, &status) == 0 && S_ISREG(status.st_mode);
}

}  // namespace

std::optional<LineReader::Line> LineReader::next() {
  while (true) {
    if (auto line = take_line()) return line;
    if (has_ended_ || !read_more()) return std::nullopt;
  }
}

std::optional<LineReader::Line> LineReader::take_line() {
  const std::size_t end = std::min(text_.find(line_end_, start_), text_.size());
  const std::string_view text = std::string_view(text_).substr(start_, end - start_);
  if (text.size() > longest_line && !overlong_) overlong_ = text.substr(0, kept_of_long_line);
  if (end == text_.size() && !(has_ended_ && (overlong_ || !text.empty()))) {
    text_.erase(0, overlong_ ? end : start_);
    start_ = 0;
    return std::nullopt;
  }
  start_ = std::min(end + 1, text_.size());
  return overlong_ ? Line{std::exchange(overlong_, {}).value(), true} : Line{std::string(text)};
}

/// Returns false if it was interrupted.
bool LineReader::read_more() {
  constexpr std::size_t block_size = std::size_t{64} << 10;
  if (!wait_readable(file_.fd(), stop_)) return false;
  const std::string raw = file_.read_some(block_size);
  has_ended_ = raw.empty();
  const std::string piece = has_ended_ ? decoder_.finish() : decoder_.decode(raw);
  has_seen_line_feed_ = has_seen_line_feed_ || has_text(piece, "\n");
  text_ += piece;
  const bool is_known_to_lack_line_feeds = has_ended_ || (text_.size() > longest_line && is_regular_file(file_.fd()));
  if (!has_seen_line_feed_ && is_known_to_lack_line_feeds && has_text(text_, "\r")) line_end_ = '\r';
  return true;
}

}  // namespace certdir
