// Defines how a command and its options are described to the parser and to the help.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "base/error.hpp"
#include "base/settings.hpp"

namespace certdir {

class Arguments;

/// All that the parser, the help and the shell completions know of a command.
struct Command {
  std::string_view name;
  std::string_view usage;
  std::string_view summary;
  std::vector<Option> options;
  std::string_view examples;
  std::string_view exit_codes;
  ExitCode (*run)(const Arguments&);
  /// The names of the options that most uses need, with spaces between them. The help shows these first.
  std::string_view common_options;
  /// If this is set, it may report in a way of its own that `words` cannot be parsed, and then returns the exit code.
  std::optional<ExitCode> (*report_usage_error)(const std::vector<std::string>& words, const Error& error) = nullptr;
};

}  // namespace certdir
