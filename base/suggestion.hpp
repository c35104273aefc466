// Suggests the intended spelling of a mistyped command, option or value.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace certdir {

/// Returns "; did you mean X?" for the candidate closest to `typed`, or an empty string if none is close.
std::string suggestion(std::string_view typed, const std::vector<std::string>& candidates);

}  // namespace certdir
