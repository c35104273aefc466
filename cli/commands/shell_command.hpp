// Runs a command that the user has given, with the shell.
#pragma once

#include <string>

namespace certdir {

/// Waits for the command to end, and throws a failure unless it succeeds.
void run_shell_command(const std::string& command);

}  // namespace certdir
