// Opens the output of a command, and prints errors, warnings and notes for the user on the standard error.
#pragma once

#include <string>
#include <string_view>

#include "base/files/output_file.hpp"
#include "base/log.hpp"

namespace certdir {

/// Opens the standard output for "-", and otherwise a file that is replaced in one step.
OutputFile open_output(const std::string& path = "-");
void write_output(std::string_view content, const std::string& path = "-");

enum class Colour { good, bad, warning };

/// Returns `text` in colour if the standard error is a terminal that supports it and NO_COLOR is not set.
std::string coloured(std::string_view text, Colour colour);

// These functions pass their text through printable(), so it may come from an untrusted source.
void print_error(std::string_view message);
void print_warning(std::string_view message);
void print_note(std::string_view line);
/// Prints a message from the code below cli/. It is a Log::Callback.
void print_log_line(Log::Level level, std::string_view line);

}  // namespace certdir
