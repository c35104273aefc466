#include "base/suggestion.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "base/text.hpp"

namespace certdir {
namespace {

/// Counts the insertions, deletions, substitutions and swaps of adjacent characters that turn `a` into `b`.
std::size_t edit_distance(std::string_view a, std::string_view b) {
  std::vector<std::vector<std::size_t>> d(a.size() + 1, std::vector<std::size_t>(b.size() + 1));
  for (std::size_t i = 0; i <= a.size(); ++i) {
    for (std::size_t j = 0; j <= b.size(); ++j) {
      d[i][j] = i == 0 || j == 0
                    ? i + j
                    : std::min({d[i - 1][j] + 1, d[i][j - 1] + 1, d[i - 1][j - 1] + (a[i - 1] != b[j - 1] ? 1 : 0)});
      if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
        d[i][j] = std::min(d[i][j], d[i - 2][j - 2] + 1);
    }
  }
  return d[a.size()][b.size()];
}

}  // namespace

std::string suggestion(std::string_view typed, const std::vector<std::string>& candidates) {
  const std::string lower = to_lower(typed.substr(0, 64));
  const auto distance = [&](const std::string& candidate) {
    const bool abbreviation = lower.size() > 3 && candidate.starts_with(lower);
    return abbreviation ? 1 : edit_distance(lower, candidate);
  };
  const auto best = std::ranges::min_element(candidates, {}, distance);
  if (best == candidates.end() || distance(*best) > std::min<std::size_t>(2, lower.size() / 2)) return "";
  return fmt::format("; did you mean {}?", *best);
}

}  // namespace certdir
