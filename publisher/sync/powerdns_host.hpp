// Reads and changes a zone through the HTTP API of the PowerDNS Authoritative Server.
#pragma once

#include <memory>
#include <string>

#include "publisher/sync/zone_host.hpp"

namespace certdir {

/// `url` is the address of the server's web server, with or without "/api/v1".
std::unique_ptr<ZoneHost> make_powerdns_host(const Name& zone, std::string url, std::string token,
                                             Milliseconds timeout);

}  // namespace certdir
