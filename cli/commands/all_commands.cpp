#include "cli/commands/all_commands.hpp"

#include "base/containers.hpp"
#include "lookup/settings.hpp"

namespace certdir {

const std::vector<Command>& all_commands() {
  static const std::vector<Command> commands = [] {
    std::vector<Command> list{publish_command(), sync_command(),   list_command(),    audit_command(),
                              names_command(),   lookup_command(), refresh_command(), chain_command(),
                              archive_command(), crls_command(),   serve_command(),   state_command()};
    for (Command& command : list) {
      append(command.options, {{"json", "", "print one JSON object a line"},
                               at_option,
                               {"quiet,q", "", "report only warnings, errors and refusals"},
                               config_option,
                               {"help,h", "", "show all options; -h shows the usual ones"}});
    }
    return list;
  }();
  return commands;
}

}  // namespace certdir
