// Declares and reads the options with which sync and audit reach a zone's server, and transfers the zone from it.
#pragma once

#include "cli/options/arguments.hpp"
#include "dns/transport/zone_server.hpp"
#include "publisher/zone_contents.hpp"

namespace certdir {

std::vector<Option> server_options();
ZoneServer read_zone_server(const Arguments& arguments, const Name& zone);
ZoneContents transfer_zone(ZoneServer& server);

}  // namespace certdir
