#include "cli/options/common_options.hpp"

#include <charconv>

#include "base/containers.hpp"
#include "base/input_file.hpp"
#include "base/pipeline.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "dns/host_name.hpp"

namespace certdir {

Dots read_dots(const Arguments& arguments) {
  const auto dots = arguments.choice("dots", {Dots::split, Dots::escape, Dots::both});
  if (read_profile(arguments) != Profile::direct) return dots.value_or(Dots::both);
  if (dots && dots != Dots::split) throw input_error("Direct's clients ask only for split names; leave --dots out");
  return Dots::split;
}

Profile read_profile(const Arguments& arguments) {
  return arguments.choice("profile", {Profile::rfc4398, Profile::direct}).value_or(Profile::rfc4398);
}

DecodeOptions read_decode_options(const Arguments& arguments) {
  DecodeOptions options{.now = read_now(arguments)};
  if (arguments.offers("exclude")) options.exclusions = Exclusions{arguments.values("exclude")};
  options.password = arguments.parsed("password-file", [](const std::string& path) {
    const std::string text = read_text_file(path);
    return text.substr(0, text.find('\n'));
  });
  return options;
}

std::size_t read_jobs(const Arguments& arguments) { return arguments.number("jobs", 1, 1024).value_or(core_count()); }

std::optional<Time> read_time(const Arguments& arguments) { return arguments.parsed("at", parse_time); }

Time read_now(const Arguments& arguments) { return read_time(arguments).value_or(system_time()); }

Milliseconds read_timeout(const Arguments& arguments, Seconds otherwise) {
  const auto parse = [](std::string_view text) {
    double seconds = 0;
    const char* end = text.data() + text.size() - (text.ends_with('s') ? 1 : 0);
    if (std::from_chars(text.data(), end, seconds).ptr != end || !(seconds >= 0.001 && seconds <= 86400)) {
      throw input_error("{} is not a number of seconds from 0.001 to 86400", excerpt(text));
    }
    return std::chrono::round<Milliseconds>(std::chrono::duration<double>(seconds));
  };
  return arguments.parsed("timeout", parse).value_or(otherwise);
}

Name parse_zone(std::string_view option, const std::string& text) {
  return with_place(fmt::format("--{}", option), [&] {
    Name zone = parse_typed_name(text);
    if (zone.is_wildcard()) throw input_error("{} is a wildcard; give the name of the zone", excerpt(text));
    if (zone.wire().size() > longest_indexed_zone)
      throw input_error("the name is too long to have a directory's names below it");
    return zone;
  });
}

std::vector<Name> read_zones(const Arguments& arguments, std::string_view option) {
  std::vector<Name> zones;
  for (const std::string& text : arguments.values(option)) add_once(zones, parse_zone(option, text));
  return zones;
}

}  // namespace certdir
