// Reads files of "option = value" lines and [sections]: those of --config and --domains.
#pragma once

#include <functional>
#include <span>
#include <string>
#include <vector>

#include "base/settings.hpp"

namespace certdir {

/// A line that is neither empty nor a comment.
struct ConfigLine {
  std::size_t number;
  bool starts_section;
  /// The text between the brackets, or the option's name in lower case.
  std::string name;
  /// The value, without its quotes and its comment.
  std::string_view value = {};
};

/// Calls `take` for each line of the file at `path`, whose content is `text`. An error gets the line as its place.
void for_each_config_line(std::string_view text, const std::string& path,
                          const std::function<void(const ConfigLine&)>& take);

/// Adds the value of `line` to `values`. A switch that is off gets an entry without any value. A relative path is
/// resolved against the folder of `path`, because under cron the working folder is rarely the one that the user meant.
void add_config_value(OptionValues& values, const Option& option, const ConfigLine& line, const std::string& path);

/// A section that a --config file may have, with the options that may stand in it or before the first section.
struct ConfigSection {
  std::string_view name;
  std::vector<std::string_view> option_names;
};

/// Who reads a --config file.
struct ConfigReader {
  /// Its sections. Each overrides the one before it, and the lines before the file's first section.
  std::vector<std::string_view> own_sections;
  std::span<const Option> options;
};

/// Returns the values of the reader's options. An unknown section or option anywhere in the file is an input error.
OptionValues parse_config(std::string_view text, const std::string& path, const ConfigReader& reader,
                          const std::vector<ConfigSection>& all_sections);

}  // namespace certdir
