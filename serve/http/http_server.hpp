// Serves HTTP with libmicrohttpd, which is loaded on first use.
#pragma once

#include <memory>

#include "serve/http/routes.hpp"
#include "serve/protocol_server.hpp"

namespace certdir {

/// Each connection has a thread, so a request may wait for its lookup.
std::unique_ptr<ProtocolServer> make_http_server(Descriptor socket, const WebRoutes& routes);

}  // namespace certdir
