#include "cli/options/config_file.hpp"

#include <algorithm>

#include "base/files/input_file.hpp"
#include "base/files/paths.hpp"
#include "base/suggestion.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "publisher/source_url.hpp"

namespace certdir {
namespace {

constexpr Option input_option{"input", "PATH", "", Option::Form::path_list};

const Option* find_option(const Command& command, std::string_view name) {
  if (name == "input") return command.name == "publish" || command.name == "sync" ? &input_option : nullptr;
  const auto found = std::ranges::find(command.options, name, &Option::name);
  return found != command.options.end() && name != "config" && name != "help" ? &*found : nullptr;
}

std::string_view bare_value(std::string_view text) {
  const char quote = text.starts_with('\'') ? '\'' : '"';
  const std::size_t closing = text.starts_with(quote) ? text.find(quote, 1) : std::string_view::npos;
  if (closing != std::string_view::npos) return text.substr(1, closing - 1);
  return trim(text.substr(0, std::min(text.find(" #"), text.find("\t#"))));
}

class Parser {
 public:
  Parser(const std::string& path, const Command& command, const std::vector<Command>& all_commands)
      : path_(path), command_(command), all_commands_(all_commands) {}

  void parse_line(std::string_view line) {
    if (line.empty() || line.starts_with('#') || line.starts_with(';')) return;
    if (line.starts_with('[')) return start_section(line);
    const std::size_t equals = std::min(line.find('='), line.size());
    std::string name = to_lower(bare_value(line.substr(0, equals)));
    if (name.starts_with("--")) name.erase(0, 2);
    check_known(name);
    const Option* option =
        section_ == nullptr || section_->name == command_.name ? find_option(command_, name) : nullptr;
    if (option == nullptr || (section_ == nullptr && option->scope == Option::Scope::own_section)) return;
    set(*option, bare_value(trim(line.substr(std::min(equals + 1, line.size())))));
  }

  ConfigFile finish() {
    section_values_.merge(global_values_);
    std::erase_if(section_values_, [](const auto& entry) { return entry.second.empty(); });
    auto inputs = section_values_.extract("input");
    return {std::move(section_values_), inputs ? std::move(inputs.mapped()) : std::vector<std::string>()};
  }

 private:
  void start_section(std::string_view line) {
    const std::string name = to_lower(trim(line.substr(1, line.find(']') - 1)));
    std::vector<std::string> names;
    section_ = nullptr;
    for (const Command& command : all_commands_) {
      names.emplace_back(command.name);
      if (command.name == name && has_text(line, "]")) section_ = &command;
    }
    if (section_ == nullptr)
      throw input_error("{} is not a command in brackets{}", excerpt(line), suggestion(name, names));
  }

  void check_known(const std::string& name) const {
    std::vector<std::string> names{"input"};
    for (const Command& command : all_commands_) {
      if (section_ != nullptr && section_ != &command) continue;
      if (find_option(command, name) != nullptr) return;
      for (const Option& option : command.options) names.emplace_back(option.name());
    }
    std::erase(names, name);
    const std::string hint = suggestion(name, names);
    throw input_error("{} is not an option{}{}", excerpt(name),
                      section_ != nullptr ? fmt::format(" of {}", section_->name) : "",
                      hint.empty() ? "; write lines such as 'zone = example.org'" : hint);
  }

  void set(const Option& option, std::string_view text) {
    const auto [entry, is_new] =
        (section_ != nullptr ? section_values_ : global_values_).try_emplace(std::string(option.name()));
    if (!is_new && !option.repeats()) throw input_error("{} is given twice; keep one", option.name());
    if (option.value.empty()) {
      if (parse_switch(text)) entry->second.emplace_back();
      return;
    }
    if (text.empty()) throw input_error("{} needs a value: {}", option.name(), option.value);
    // A relative path is resolved against the config file's folder, because under cron the working folder is rarely the
    // one that the user meant.
    const bool is_url = &option == &input_option && is_source_url(text);
    entry->second.push_back(option.takes_path() && text != "-" && !is_url ? path_beside(path_, std::string(text))
                                                                          : std::string(text));
  }

  const std::string& path_;
  const Command& command_;
  const std::vector<Command>& all_commands_;
  const Command* section_ = nullptr;
  OptionValues global_values_, section_values_;
};

}  // namespace

ConfigFile read_config_file(const std::string& path, const Command& command, const std::vector<Command>& all_commands) {
  return parse_config(read_text_file(path), path, command, all_commands);
}

ConfigFile parse_config(std::string_view text, const std::string& path, const Command& command,
                        const std::vector<Command>& all_commands) {
  Parser parser(path, command, all_commands);
  std::size_t number = 0;
  for (const std::string_view line : split(text, '\n')) {
    with_place(fmt::format("{}:{}", path, ++number), [&] { parser.parse_line(trim(line)); });
  }
  return parser.finish();
}

}  // namespace certdir
