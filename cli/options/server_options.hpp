#pragma once

#include "cli/options/arguments.hpp"
#include "dns/transport/zone_server.hpp"
#include "publisher/zone_contents.hpp"

namespace certdir {

// How sync and audit reach a zone's server.

std::vector<Option> server_options();
ZoneServer read_zone_server(const Arguments& arguments, const Name& zone);
ZoneContents transfer_zone(ZoneServer& server);

}  // namespace certdir
