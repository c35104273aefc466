// Reads and changes a zone through Cloudflare's API.
#pragma once

#include <memory>
#include <string>

#include "publisher/sync/zone_host.hpp"

namespace certdir {

constexpr std::string_view cloudflare_url = "https://api.cloudflare.com";

/// `url` is the address of the API's server, with or without "/client/v4".
std::unique_ptr<ZoneHost> make_cloudflare_host(const Name& zone, std::string url, std::string token,
                                               Milliseconds timeout);

}  // namespace certdir
