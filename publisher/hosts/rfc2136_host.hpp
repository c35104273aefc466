// Reads a zone by AXFR, and changes it with DNS UPDATE messages (RFC 2136).
#pragma once

#include <memory>

#include "dns/primary/zone_server.hpp"
#include "publisher/sync/zone_host.hpp"

namespace certdir {

/// A plan goes out in as few messages as will hold it.
std::unique_ptr<ZoneHost> make_rfc2136_host(ZoneServer server);

}  // namespace certdir
