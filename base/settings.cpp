#include "base/settings.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <limits>

#include "base/containers.hpp"
#include "base/suggestion.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"

namespace certdir {

Settings& Settings::add(std::string_view name, std::string text) {
  const Option& known = option(name);
  if (known.value.empty()) {
    const bool is_on = with_place(fmt::format("--{}", name), [&] { return parse_switch(text); });
    values_.erase(std::string(name));
    if (is_on) values_[std::string(name)] = {""};
    return *this;
  }
  if (text.empty()) throw input_error("--{} needs a value: {}", name, known.value);
  if (has(name) && !known.repeats()) throw input_error("--{} is given twice; keep one", name);
  values_[std::string(name)].push_back(std::move(text));
  return *this;
}

Settings& Settings::replace(const OptionValues& values) {
  for (const auto& [name, texts] : values) {
    values_.erase(name);
    if (!texts.empty()) values_.emplace(name, texts);
  }
  return *this;
}

bool Settings::offers(std::string_view name) const { return std::ranges::count(offered_, name, &Option::name) > 0; }

const Option& Settings::option(std::string_view name) const {
  const auto found = std::ranges::find(offered_, name, &Option::name);
  if (found != offered_.end()) return *found;
  std::vector<std::string> names;
  names.reserve(offered_.size());
  for (const Option& other : offered_) names.emplace_back(other.name());
  throw input_error("there is no option {}{}", excerpt(name), suggestion(name, names));
}

std::optional<std::string> Settings::value(std::string_view name) const {
  return has(name) ? std::optional(values(name).back()) : std::nullopt;
}

std::vector<std::string> Settings::values(std::string_view name) const {
  const auto found = values_.find(name);
  return found != values_.end() ? found->second : std::vector<std::string>();
}

std::optional<std::uint64_t> Settings::number(std::string_view name, std::uint64_t least, std::uint64_t most) const {
  return parsed(name, [&](const std::string& text) {
    const auto parsed_number = parse_number(text, most);
    if (!parsed_number || *parsed_number < least)
      throw input_error("{} is not a number from {} to {}", excerpt(text), least, most);
    return *parsed_number;
  });
}

std::size_t Option::choice_position(std::string_view text) const {
  const std::vector<std::string_view> views = split(value, '|');
  const std::vector<std::string> choices(views.begin(), views.end());
  const auto found = std::ranges::find(choices, to_lower(text));
  if (found == choices.end()) {
    throw input_error("--{}: {} is not one of {}{}", name(), excerpt(text), join(choices, ", "),
                      suggestion(text, choices));
  }
  return static_cast<std::size_t>(found - choices.begin());
}

void Settings::needs(std::string_view name, std::string_view needed) const {
  if (has(name) && !has(needed)) throw input_error("--{} needs --{} as well", name, needed);
}

void Settings::excludes(std::string_view name, std::string_view other) const {
  if (has(name) && has(other)) throw input_error("--{} and --{} do not go together; keep one", name, other);
}

std::optional<Time> read_time(const Settings& settings) { return settings.parsed("at", parse_time); }

Time read_now(const Settings& settings) { return read_time(settings).value_or(system_time()); }

Milliseconds read_timeout(const Settings& settings, Seconds otherwise) {
  return settings.parsed("timeout", parse_timeout).value_or(otherwise);
}

Milliseconds parse_timeout(std::string_view text) {
  double seconds = 0;
  const char* end = text.data() + text.size() - (text.ends_with('s') ? 1 : 0);
  if (std::from_chars(text.data(), end, seconds).ptr != end || !(seconds >= 0.001 && seconds <= 86400))
    throw input_error("{} is not a number of seconds from 0.001 to 86400", excerpt(text));
  return std::chrono::round<Milliseconds>(std::chrono::duration<double>(seconds));
}

bool parse_switch(std::string_view text) {
  const std::string word = to_lower(text);
  if (contains(std::array{"", "yes", "true", "on", "1"}, word)) return true;
  if (contains(std::array{"no", "false", "off", "0"}, word)) return false;
  throw input_error("{} is neither yes nor no", excerpt(text));
}

std::size_t parse_byte_size(std::string_view text) {
  const std::size_t digits = std::min(text.find_first_not_of("0123456789"), text.size());
  const std::string unit = to_lower(trim(text.substr(digits)));
  unsigned shift = 0;
  for (const std::string prefix : {"", "k", "m", "g"}) {
    const auto count = parse_number(text.substr(0, digits), std::numeric_limits<std::size_t>::max() >> shift);
    if (count && (unit == prefix || unit == prefix + "b" || unit == prefix + "ib")) return *count << shift;
    shift += 10;
  }
  throw input_error("{} is not a size; write a whole number of bytes, or one such as 64M or 2G", excerpt(text));
}

}  // namespace certdir
