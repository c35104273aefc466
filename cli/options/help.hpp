// Builds the text that --help and --version print.
#pragma once

#include <string>

#include "cli/options/command.hpp"

namespace certdir {

std::string program_help(const std::vector<Command>& commands);
/// Returns the purpose, the examples and the usual options, which fit on one screen.
std::string short_command_help(const Command& command);
std::string command_help(const Command& command);
/// The program's version, and those of the libraries in use.
std::string version_text();

}  // namespace certdir
