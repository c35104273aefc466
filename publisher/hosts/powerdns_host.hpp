// Reads and changes a zone through the HTTP API of the PowerDNS Authoritative Server.
#pragma once

#include <memory>
#include <string>

#include "publisher/hosts/api_host.hpp"

namespace certdir {

/// The URL is the address of the server's web server, with or without "/api/v1".
std::unique_ptr<ZoneHost> make_powerdns_host(const Name& zone, ApiAccess access);

}  // namespace certdir
