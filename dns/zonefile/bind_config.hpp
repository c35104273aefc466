#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace certdir {

/// The words of text in the syntax of named.conf, without comments and quotes. Each of { } ; is a word of its own.
std::vector<std::string> bind_config_words(std::string_view text);

}  // namespace certdir
