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

}  // namespace certdir
