// Reads the options that say how owner names are made, which the publisher and the client must read alike.
#pragma once

#include "base/settings.hpp"
#include "mapping/owner_names.hpp"
#include "mapping/payload_writer.hpp"

namespace certdir {

constexpr Option dots_option{"dots", "split|escape|both",
                             "how a dot in a mailbox is written in a name (default: both)"};

Dots read_dots(const Settings& settings);
Profile read_profile(const Settings& settings);

/// Parses a zone name. Error messages name `option` as its source.
Name parse_zone(std::string_view option, const std::string& text);
/// Parses every value of `option` as a zone name, and drops duplicates.
std::vector<Name> read_zones(const Settings& settings, std::string_view option);

}  // namespace certdir
