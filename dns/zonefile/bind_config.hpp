// Splits text in the syntax of BIND's named.conf into tokens.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace certdir {

/// Returns the tokens without comments and quotes. Each of { } ; is a token of its own.
std::vector<std::string> bind_config_words(std::string_view text);

}  // namespace certdir
