// Builds the text that --help and --version print.
#pragma once

#include <string>

#include "cli/options/command.hpp"

namespace certdir {

std::string program_help(const std::vector<Command>& commands);
std::string command_help(const Command& command);
/// The program's version, and those of the libraries in use.
std::string version_text();

}  // namespace certdir
