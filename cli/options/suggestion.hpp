#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace certdir {

/// "; did you mean X?" for the candidate that `typed` is closest to, or nothing if none is close.
std::string suggestion(std::string_view typed, const std::vector<std::string>& candidates);

}  // namespace certdir
