#pragma once

#include <string>
#include <string_view>

namespace certdir {

constexpr bool is_surrogate(char32_t c) { return c >= 0xD800 && c <= 0xDFFF; }

bool is_valid_utf8(std::string_view text);

/// Makes a stranger's text safe for a terminal or a comment: one line of valid UTF-8, with control characters,
/// direction overrides and invalid bytes written as \xHH.
std::string printable(std::string_view text);

/// The start of `text`, printable and in quotes, for an error message.
std::string excerpt(std::string_view text);

}  // namespace certdir
