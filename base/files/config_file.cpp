#include "base/files/config_file.hpp"

#include <algorithm>

#include "base/containers.hpp"
#include "base/files/paths.hpp"
#include "base/suggestion.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"

namespace certdir {
namespace {

std::string_view bare_value(std::string_view text) {
  const char quote = text.starts_with('\'') ? '\'' : '"';
  const std::size_t closing = text.starts_with(quote) ? text.find(quote, 1) : std::string_view::npos;
  if (closing != std::string_view::npos) return text.substr(1, closing - 1);
  return trim(text.substr(0, std::min(text.find(" #"), text.find("\t#"))));
}

ConfigLine split_config_line(std::size_t number, std::string_view line) {
  if (line.starts_with('[')) {
    const std::size_t closing = line.find(']');
    if (closing == std::string_view::npos) throw input_error("{} lacks its closing bracket", excerpt(line));
    return {number, true, std::string(trim(line.substr(1, closing - 1))), trim(line.substr(closing + 1))};
  }
  const std::size_t equals = std::min(line.find('='), line.size());
  std::string name = to_lower(bare_value(line.substr(0, equals)));
  if (name.starts_with("--")) name.erase(0, 2);
  return {number, false, std::move(name), bare_value(trim(line.substr(std::min(equals + 1, line.size()))))};
}

const ConfigSection& find_config_section(const std::string& name, const std::vector<ConfigSection>& all_sections) {
  std::vector<std::string> names;
  for (const ConfigSection& section : all_sections) {
    if (equal_ignoring_case(section.name, name)) return section;
    names.emplace_back(section.name);
  }
  throw input_error(
      "{} is not a command in brackets{}", excerpt("[" + name + "]"),
      has_text(name, ".") ? "; rules by domain go into the file of --domains" : suggestion(to_lower(name), names));
}

/// `section` is null before the first section.
void check_config_option(const std::string& name, const ConfigSection* section,
                         const std::vector<ConfigSection>& all_sections) {
  std::vector<std::string> names;
  for (const ConfigSection& candidate : all_sections) {
    if (section != nullptr && section != &candidate) continue;
    if (contains(candidate.option_names, name)) return;
    names.insert(names.end(), candidate.option_names.begin(), candidate.option_names.end());
  }
  const std::string hint = suggestion(name, names);
  throw input_error("{} is not an option{}{}", excerpt(name),
                    section != nullptr ? fmt::format(" of {}", section->name) : "",
                    hint.empty() ? "; write lines such as 'zone = example.org'" : hint);
}

}  // namespace

void for_each_config_line(std::string_view text, const std::string& path,
                          const std::function<void(const ConfigLine&)>& take) {
  std::size_t number = 0;
  try {
    for (const std::string_view whole_line : split(text, '\n')) {
      ++number;
      const std::string_view line = trim(whole_line);
      if (!line.empty() && !line.starts_with('#') && !line.starts_with(';')) take(split_config_line(number, line));
    }
  } catch (const Error& error) {
    throw error.at(fmt::format("{}:{}", path, number));
  }
}

void add_config_value(OptionValues& values, const Option& option, const ConfigLine& line, const std::string& path) {
  const auto [entry, is_new] = values.try_emplace(line.name);
  if (!is_new && !option.repeats()) throw input_error("{} is given twice; keep one", line.name);
  if (option.value.empty()) {
    if (parse_switch(line.value)) entry->second.emplace_back();
    return;
  }
  if (line.value.empty()) throw input_error("{} needs a value: {}", line.name, option.value);
  const std::string value(line.value);
  entry->second.push_back(option.takes_path() && value != "-" ? path_beside(path, value) : value);
}

OptionValues parse_config(std::string_view text, const std::string& path, const ConfigReader& reader,
                          const std::vector<ConfigSection>& all_sections) {
  const ConfigSection* section = nullptr;
  std::map<std::string_view, OptionValues> by_section;
  for_each_config_line(text, path, [&](const ConfigLine& line) {
    if (line.starts_section) {
      section = &find_config_section(line.name, all_sections);
      return;
    }
    check_config_option(line.name, section, all_sections);
    const auto option = std::ranges::find(reader.options, line.name, &Option::name);
    if (option == reader.options.end()) return;
    if (section != nullptr ? contains(reader.own_sections, section->name) : option->scope == Option::Scope::anywhere)
      add_config_value(by_section[section != nullptr ? section->name : ""], *option, line, path);
  });
  OptionValues values = std::move(by_section[""]);
  for (const std::string_view name : reader.own_sections) {
    by_section[name].merge(values);
    values = std::move(by_section[name]);
  }
  std::erase_if(values, [](const auto& entry) { return entry.second.empty(); });
  return values;
}

}  // namespace certdir
