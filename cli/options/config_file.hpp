// Reads the --config file, which gives options as "option = value" lines.
#pragma once

#include <string>
#include <vector>

#include "cli/options/command.hpp"

namespace certdir {

struct ConfigFile {
  OptionValues options;
  /// The operands, from "input" lines.
  std::vector<std::string> inputs;
};

/// Returns the settings for `command`. Lines before the first section apply if `command` has that option, and lines in
/// the command's own [section] override them. A mistake anywhere in the file is an input error.
ConfigFile read_config_file(const std::string& path, const Command& command, const std::vector<Command>& all_commands);
/// The same for the text of the file at `path`.
ConfigFile parse_config(std::string_view text, const std::string& path, const Command& command,
                        const std::vector<Command>& all_commands);

}  // namespace certdir
