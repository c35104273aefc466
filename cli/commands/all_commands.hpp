// Lists the program's commands, each of which is defined in the source file that has its name.
#pragma once

#include <vector>

#include "cli/options/command.hpp"

namespace certdir {

Command names_command();
Command publish_command();
Command sync_command();
Command audit_command();
Command list_command();
Command lookup_command();
Command chain_command();
Command crls_command();
Command refresh_command();
Command archive_command();
Command serve_command();
Command state_command();

/// Returns every command, with the options that all commands share added to its own.
const std::vector<Command>& all_commands();

}  // namespace certdir
