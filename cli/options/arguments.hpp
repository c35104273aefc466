// Parses a command's options and operands, from the command line and from a config file.
#pragma once

#include <cstdint>
#include <initializer_list>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "cli/options/command.hpp"

namespace certdir {

/// A command's options and operands. A wrong value is an input error that names the option.
class Arguments {
 public:
  /// `words` are the command-line arguments after the command's name. They override the config file.
  Arguments(const Command& command, const std::vector<Command>& all_commands, const std::vector<std::string>& words);

  const std::vector<std::string>& operands() const { return operands_; }
  bool has(std::string_view name) const { return values_.contains(name); }
  /// Returns whether the command has the option at all.
  bool offers(std::string_view name) const;
  /// Returns whether the option was given on the command line, as opposed to only in a config file.
  bool on_command_line(std::string_view name) const { return command_line_values_.contains(name); }
  std::optional<std::string> value(std::string_view name) const;
  std::vector<std::string> values(std::string_view name) const;
  std::string required(std::string_view name) const;
  std::optional<std::uint64_t> number(std::string_view name, std::uint64_t least, std::uint64_t most) const;

  /// Maps the option's value to one of `meanings`, which must be in the order of the choices in Option::value.
  template <typename T>
  std::optional<T> choice(std::string_view name, std::initializer_list<T> meanings) const {
    const auto text = value(name);
    return text ? std::optional(meanings.begin()[choice_position(name, *text)]) : std::nullopt;
  }
  std::size_t choice_position(std::string_view name, std::string_view text) const;

  /// Runs `read` on the value, and names the option in any error.
  template <typename Read>
  auto parsed(std::string_view name, Read read) const -> std::optional<decltype(read(std::string()))> {
    const auto text = value(name);
    if (!text) return std::nullopt;
    return with_place(fmt::format("--{}", name), [&] { return read(*text); });
  }

  /// needs() throws if `name` is given without `needed`, and excludes() throws if it is given together with `other`.
  void needs(std::string_view name, std::string_view needed) const;
  void excludes(std::string_view name, std::string_view other) const;
  /// Returns an input error with the message `what`, followed by the command's usage line.
  Error usage_error(std::string_view what) const;

 private:
  const Option& option(std::string_view name) const;
  void check_not_an_input(std::string_view name) const;

  const Command& command_;
  OptionValues values_;
  OptionValues command_line_values_;
  std::vector<std::string> operands_;
};

}  // namespace certdir
