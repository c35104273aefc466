#include "cli/commands/all_commands.hpp"

#include "base/containers.hpp"
#include "lookup/settings.hpp"

namespace certdir {

const std::vector<Command>& all_commands() {
  static const std::vector<Command> commands = [] {
    std::vector<Command> list{names_command(),   publish_command(), sync_command(), audit_command(),
                              lookup_command(),  chain_command(),   crls_command(), refresh_command(),
                              archive_command(), serve_command(),   state_command()};
    for (Command& command : list) {
      append(command.options, {{"json", "", "print one JSON object a line"},
                               at_option,
                               {"quiet,q", "", "report only warnings, errors and refusals"},
                               config_option,
                               {"help,h", "", "show this help"}});
    }
    return list;
  }();
  return commands;
}

}  // namespace certdir
