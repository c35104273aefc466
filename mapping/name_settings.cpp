#include "mapping/name_settings.hpp"

#include "base/containers.hpp"
#include "base/unicode.hpp"
#include "dns/host_name.hpp"

namespace certdir {

Dots read_dots(const Settings& settings) {
  const auto dots = settings.choice("dots", {Dots::split, Dots::escape, Dots::both});
  if (read_profile(settings) != Profile::direct) return dots.value_or(Dots::both);
  if (dots && dots != Dots::split) throw input_error("Direct's clients ask only for split names; leave --dots out");
  return Dots::split;
}

Profile read_profile(const Settings& settings) {
  return settings.choice("profile", {Profile::rfc4398, Profile::direct}).value_or(Profile::rfc4398);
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

std::vector<Name> read_zones(const Settings& settings, std::string_view option) {
  std::vector<Name> zones;
  for (const std::string& text : settings.values(option)) add_once(zones, parse_zone(option, text));
  return zones;
}

}  // namespace certdir
