#pragma once

#include <string>
#include <string_view>

namespace certdir {

// Messages for people, on the standard error.

enum class Colour { good, bad, warning };

/// In colour if the standard error is a terminal and NO_COLOR is not set.
std::string painted(std::string_view text, Colour colour);

// Each of these makes its text printable, whoever wrote it.
void print_error(std::string_view message);
void print_warning(std::string_view message);
void print_note(std::string_view line);

}  // namespace certdir
