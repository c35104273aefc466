// Declares and reads the options that say how lookup and chain reach DNS and the web.
#pragma once

#include <vector>

#include "base/http/url_fetcher.hpp"
#include "cli/options/arguments.hpp"
#include "dns/client/servers.hpp"

namespace certdir {

std::vector<Option> network_options();
/// Returns the servers of --server, or else those of the system.
DnsServers read_servers(const Arguments& arguments);
WebRoute read_web_route(const Arguments& arguments);

}  // namespace certdir
