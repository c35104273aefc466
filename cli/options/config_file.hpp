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

/// What a file of "option = value" lines says for `command`: the lines before any section that name one of its
/// options, and over those the lines of its own [section]. A mistake anywhere in the file is an input error.
ConfigFile read_config_file(const std::string& path, const Command& command, const std::vector<Command>& all_commands);

}  // namespace certdir
