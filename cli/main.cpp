// Starts certdir: runs the command that the first argument names, and turns errors into exit codes.
#include <algorithm>
#include <cstdlib>
#include <span>

#include "base/containers.hpp"
#include "base/suggestion.hpp"
#include "base/unicode.hpp"
#include "cli/commands/all_commands.hpp"
#include "cli/options/arguments.hpp"
#include "cli/options/help.hpp"
#include "cli/output/console.hpp"
#include "cli/output/progress_line.hpp"
#include "cli/process.hpp"

namespace certdir {
namespace {

ExitCode show(const std::string& text) {
  write_output(text);
  return ExitCode::done;
}

const Command& find_command(const std::string& name) {
  std::vector<std::string> names;
  for (const Command& command : all_commands()) {
    if (command.name == name) return command;
    names.emplace_back(command.name);
  }
  names.insert(names.end(), {"--help", "--version"});
  const std::string hint = suggestion(name, names);
  throw input_error("{} is not a command{}", excerpt(name),
                    !hint.empty()           ? hint
                    : name.starts_with('-') ? "; options go after the command"
                                            : "; see certdir --help");
}

ExitCode run(const std::vector<std::string>& words) {
  if (words.empty()) {
    write_report(program_help(all_commands()));
    return ExitCode::bad_input;
  }
  if (words[0] == "--version" || words[0] == "-V") return show(version_text());
  if (words[0] == "--help" || words[0] == "-h" || words[0] == "help") {
    if (words.size() == 1) return show(program_help(all_commands()));
    return show((words[0] == "-h" ? short_command_help : command_help)(find_command(words[1])));
  }
  const Command& command = find_command(words[0]);
  const std::vector<std::string> rest(words.begin() + 1, words.end());
  std::optional<Arguments> arguments;
  try {
    arguments.emplace(command, all_commands(), rest);
  } catch (const Error& error) {
    const auto code = command.report_usage_error != nullptr ? command.report_usage_error(rest, error) : std::nullopt;
    if (code) return *code;
    throw;
  }
  if (!arguments->has("help")) return command.run(*arguments);
  return show(contains(rest, "--help") ? command_help(command) : short_command_help(command));
}

void print_last_error(const Error& error) {
  try {
    print_error(error.what());
  } catch (const std::bad_alloc&) {
    write_report("certdir: error: out of memory\n");
  }
}

ExitCode run_and_report(std::span<char*> words) {
  try {
    set_up_process();
    return run({words.begin(), words.end()});
  } catch (...) {
    const Error error = current_error();
    print_last_error(error);
    return error.code();
  }
}

}  // namespace
}  // namespace certdir

int main(int argc, char** argv) {
  const certdir::ExitCode code = certdir::run_and_report({argv + std::min(argc, 1), argv + argc});
  // By now all output is written and all temporary files are removed, so the libraries' exit handlers are skipped. They
  // would only free memory, which a libcurl thread that is still resolving a host name may be using.
  std::_Exit(static_cast<int>(code));
}
