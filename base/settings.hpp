// Holds the values of named options, whether they came from a command line, a config file or another program.
#pragma once

#include <cstdint>
#include <initializer_list>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "base/error.hpp"
#include "base/time.hpp"

namespace certdir {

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
  /// Returns the position of `text` among the choices in `value`. Any other text is an input error.
  std::size_t choice_position(std::string_view text) const;
  bool takes_path() const { return form == Form::path || form == Form::path_list; }
};

/// Each option that was given, with its values.
using OptionValues = std::map<std::string, std::vector<std::string>, std::less<>>;

/// A wrong name or value is an input error that names the option.
class Settings {
 public:
  explicit Settings(std::vector<Option> offered) : offered_(std::move(offered)) {}

  /// Gives an option its value, or one more if it may be repeated. A switch takes "yes" or "no".
  Settings& add(std::string_view name, std::string text);

  /// Gives each of these options its values in place of any that it has. An entry without a value unsets its option.
  Settings& replace(const OptionValues& values);

  bool has(std::string_view name) const { return values_.contains(name); }
  /// Returns whether there is such an option at all.
  bool offers(std::string_view name) const;
  std::optional<std::string> value(std::string_view name) const;
  std::vector<std::string> values(std::string_view name) const;
  const OptionValues& all_values() const { return values_; }
  std::optional<std::uint64_t> number(std::string_view name, std::uint64_t least, std::uint64_t most) const;

  /// Maps the option's value to one of `meanings`, which must be in the order of the choices in Option::value.
  template <typename T>
  std::optional<T> choice(std::string_view name, std::initializer_list<T> meanings) const {
    const auto text = value(name);
    return text ? std::optional(meanings.begin()[option(name).choice_position(*text)]) : std::nullopt;
  }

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
  const std::vector<Option>& options() const { return offered_; }
  /// An unknown name is an input error.
  const Option& option(std::string_view name) const;

 protected:
  OptionValues values_;

 private:
  std::vector<Option> offered_;
};

constexpr Option at_option{"at", "TIME", "use this time (ISO 8601) in place of the clock"};

/// Returns the time given with --at, if any.
std::optional<Time> read_time(const Settings& settings);
/// Returns the time given with --at, or else the current time.
Time read_now(const Settings& settings);
/// Returns the value of --timeout, or `otherwise` if the option is not given.
Milliseconds read_timeout(const Settings& settings, Seconds otherwise);

Milliseconds parse_timeout(std::string_view text);
/// Takes "yes" or "no", and their usual synonyms. An empty text means yes.
bool parse_switch(std::string_view text);
/// Takes a number of bytes, which may end in K, M or G for a power of 1,024.
std::size_t parse_byte_size(std::string_view text);

}  // namespace certdir
