// Prints errors, warnings and notes for the user on the standard error.
#pragma once

#include <string>
#include <string_view>

namespace certdir {

enum class Colour { good, bad, warning };

/// Returns `text` in colour if the standard error is a terminal that supports it and NO_COLOR is not set.
std::string coloured(std::string_view text, Colour colour);

// These functions pass their text through printable(), so it may come from an untrusted source.
void print_error(std::string_view message);
void print_warning(std::string_view message);
void print_note(std::string_view line);

}  // namespace certdir
