#include "cli/options/arguments.hpp"

#include <algorithm>
#include <boost/program_options.hpp>

#include "base/containers.hpp"
#include "base/files/config_file.hpp"
#include "base/files/input_file.hpp"
#include "base/files/paths.hpp"
#include "base/suggestion.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "lookup/settings.hpp"
#include "publisher/source_url.hpp"

namespace certdir {
namespace {

namespace po = boost::program_options;

std::vector<po::option> parse_words(const Command& command, const std::vector<std::string>& words) {
  po::options_description known;
  std::vector<std::string> spellings;
  for (const Option& option : command.options) {
    known.add_options()(std::string(option.names).c_str(), new po::untyped_value(option.value.empty()));
    spellings.push_back("--" + std::string(option.name()));
  }
  try {
    // Abbreviated options are refused, because a new option could make one ambiguous and break a user's cron job.
    constexpr int style = po::command_line_style::unix_style & ~po::command_line_style::allow_guessing;
    return po::command_line_parser(words).options(known).style(style).run().options;
  } catch (const po::unknown_option& error) {
    const std::string typed = error.get_option_name().substr(0, error.get_option_name().find('='));
    const std::string hint = typed == "--dry-run" && contains(spellings, "--apply")
                                 ? "; without --apply it is a dry run"
                                 : suggestion(typed, spellings);
    throw input_error("{} has no option {}{}", command.name, excerpt(typed),
                      hint.empty() ? fmt::format("; see certdir {} --help", command.name) : hint);
  } catch (const po::error& error) {
    throw input_error("{}; see certdir {} --help", error.what(), command.name);
  }
}

std::vector<Option> options_in_config(const Command& command) {
  std::vector<Option> options = command.options;
  std::erase_if(options, [](const Option& option) { return option.name() == "config" || option.name() == "help"; });
  if (contains(words("publish sync list"), command.name)) options.push_back({"input", "PATH", "", Option::Form::list});
  return options;
}

}  // namespace

OptionValues parse_command_config(std::string_view text, const std::string& path, const Command& command,
                                  const std::vector<Command>& all_commands) {
  std::vector<ConfigSection> sections{gateway_config_section()};
  for (const Command& other : all_commands) {
    ConfigSection& section = sections.emplace_back(ConfigSection{other.name, {}});
    for (const Option& option : options_in_config(other)) section.option_names.push_back(option.name());
  }
  // list shows the work of sync, and so takes its settings.
  const auto own_sections = command.name == "list" ? words("sync list") : words(command.name);
  OptionValues values = parse_config(text, path, {own_sections, options_in_config(command)}, sections);
  if (const auto inputs = values.find("input"); inputs != values.end()) {
    for (std::string& input : inputs->second) {
      if (input != "-" && !is_source_url(input)) input = path_beside(path, input);
    }
  }
  return values;
}

Arguments::Arguments(const Command& command, const std::vector<Command>& all_commands,
                     const std::vector<std::string>& words)
    : Settings(command.options), command_(command), words_(words) {
  for (const po::option& given : parse_words(command, words)) {
    if (given.string_key.empty()) {
      operands_.push_back(given.value.at(0));
      continue;
    }
    const Option& known = option(given.string_key);
    const std::string text = given.value.empty() ? "" : given.value[0];
    // What looks like an option is one, and its predecessor then lacks a value.
    add(known.name(), text.starts_with("--") ? "" : text);
  }
  command_line_values_ = values_;
  if (const auto path = value("config"); path && !has("help")) {
    OptionValues config = parse_command_config(read_text_file(*path), *path, command, all_commands);
    if (auto inputs = config.extract("input"); inputs && operands_.empty()) operands_ = std::move(inputs.mapped());
    values_.merge(config);
  }
  for (const std::string_view name : {"output", "save", "backup"}) check_not_an_input(name);
}

/// Throws if the output option `name` would overwrite an input file, which may hold a private key or a trust anchor. A
/// --crl file and the archive command's input are exempt, because a newer version may replace them.
void Arguments::check_not_an_input(std::string_view name) const {
  const auto path = value(name);
  if (!path || *path == "-" || command_.name == "archive") return;
  std::vector<std::string> inputs = command_.name != "lookup" ? operands_ : std::vector<std::string>();
  for (const Option& other : command_.options) {
    if (other.takes_path() && other.name() != name && other.name() != "crl") append(inputs, values(other.name()));
  }
  for (const std::string& input : inputs) {
    if (is_same_file(*path, input))
      throw input_error("--{}: {} is also an input, which would be lost; name another file", name, *path);
  }
}

std::string Arguments::required(std::string_view name) const {
  if (auto text = value(name)) return std::move(*text);
  throw usage_error(fmt::format("--{} {} is needed: {}", name, option(name).value, option(name).help));
}

Error Arguments::usage_error(std::string_view what) const {
  return input_error("{}. Usage: certdir {} {}", what, command_.name, command_.usage);
}

}  // namespace certdir
