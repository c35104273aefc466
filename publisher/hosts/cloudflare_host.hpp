// Reads and changes a zone through Cloudflare's API.
#pragma once

#include <memory>
#include <string>

#include "publisher/hosts/api_host.hpp"

namespace certdir {

constexpr std::string_view cloudflare_url = "https://api.cloudflare.com";

/// The URL is the address of the API's server, with or without "/client/v4".
std::unique_ptr<ZoneHost> make_cloudflare_host(const Name& zone, ApiAccess access);

}  // namespace certdir
