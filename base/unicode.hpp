// Validates UTF-8, and escapes untrusted text so that it is safe to print.
#pragma once

#include <string>
#include <string_view>

namespace certdir {

constexpr bool is_surrogate(char32_t c) { return c >= 0xD800 && c <= 0xDFFF; }

bool is_valid_utf8(std::string_view text);

/// Makes untrusted text safe for a terminal or a comment. The result is one line of valid UTF-8, with control
/// characters, direction overrides and invalid bytes written as \xHH.
std::string printable(std::string_view text);

/// Returns the start of `text`, escaped and in quotes, for use in an error message.
std::string excerpt(std::string_view text);

}  // namespace certdir
