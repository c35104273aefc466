// Parses a command's options and operands, from the command line and from a config file.
#pragma once

#include <string>
#include <vector>

#include "cli/options/command.hpp"

namespace certdir {

/// Returns what the file at `path`, whose content is `text`, sets for `command`. Its operands are under "input".
OptionValues parse_command_config(std::string_view text, const std::string& path, const Command& command,
                                  const std::vector<Command>& all_commands);

/// A command's options and operands. A wrong value is an input error that names the option.
class Arguments : public Settings {
 public:
  /// `words` are the command-line arguments after the command's name. They override the config file.
  Arguments(const Command& command, const std::vector<Command>& all_commands, const std::vector<std::string>& words);

  /// Returns the same command line with the config file as it is now.
  Arguments read_again(const std::vector<Command>& all_commands) const { return {command_, all_commands, words_}; }

  const std::vector<std::string>& operands() const { return operands_; }
  /// Returns whether the option was given on the command line, as opposed to only in a config file.
  bool on_command_line(std::string_view name) const { return command_line_values_.contains(name); }
  std::string required(std::string_view name) const;
  /// Returns an input error with the message `what`, followed by the command's usage line.
  Error usage_error(std::string_view what) const;

 private:
  void check_not_an_input(std::string_view name) const;

  const Command& command_;
  std::vector<std::string> words_;
  OptionValues command_line_values_;
  std::vector<std::string> operands_;
};

}  // namespace certdir
