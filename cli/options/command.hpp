// Defines how a command and its options are described to the parser and to the help.
#pragma once

#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "base/error.hpp"

namespace certdir {

class Arguments;

struct Option {
  enum class Form {
    plain,
    /// The option may be given several times.
    list,
    /// The value is a path. In a config file, a relative path is resolved against that file's folder.
    path,
    path_list,
  };

  /// Where a config file may set the option. An option counts only in its command's [section] if a line that users
  /// wrote for another command would otherwise do harm, as "output" would.
  enum class Scope { anywhere, own_section };

  /// The long name, optionally followed by a comma and a short name: "output,o" gives --output and -o.
  std::string_view names;
  /// The placeholder for the value in the help, or empty for a switch. Choices are separated by "|".
  std::string_view value;
  std::string_view help;
  Form form = Form::plain;
  Scope scope = Scope::anywhere;

  std::string_view name() const { return names.substr(0, names.find(',')); }
  bool repeats() const { return form == Form::list || form == Form::path_list; }
  bool takes_path() const { return form == Form::path || form == Form::path_list; }
};

/// Each option that was given, with its values.
using OptionValues = std::map<std::string, std::vector<std::string>, std::less<>>;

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
};

}  // namespace certdir
