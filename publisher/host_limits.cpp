#include "publisher/host_limits.hpp"

#include <algorithm>

#include "base/text.hpp"

namespace certdir {

bool HostLimits::can_spell(const Name& name) const {
  if (!label_punctuation) return true;
  const auto is_allowed = [this](char c) {
    return is_letter(c) || is_digit(c) || label_punctuation.value().find(c) != std::string_view::npos;
  };
  const Name checked = name.is_wildcard() ? name.parent() : name;
  return std::ranges::all_of(checked.labels(),
                             [&](std::string_view label) { return std::ranges::all_of(label, is_allowed); });
}

std::size_t HostLimits::largest_rdata(const Name& owner, RrType type) const {
  constexpr std::size_t numeric_fields = 16;  // as in "65535 65535 255 "
  std::size_t largest = limits::bytes_at_name;
  if (record_bytes) largest = std::min(largest, *record_bytes - Record{owner}.wire_size());
  if (!record_characters) return largest;
  const std::size_t characters = *record_characters - numeric_fields;
  return std::min(largest, type == RrType::smimea ? characters / 2 : characters / 4 * 3);
}

}  // namespace certdir
