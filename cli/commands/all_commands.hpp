// The list of the program's commands. Each is defined in the file that has its name.
#pragma once

#include <vector>

#include "cli/options/command.hpp"

namespace certdir {

Command names_command();
Command publish_command();
Command sync_command();
Command audit_command();
Command lookup_command();
Command chain_command();
Command archive_command();

/// Each with the options that all commands have.
const std::vector<Command>& all_commands();

}  // namespace certdir
