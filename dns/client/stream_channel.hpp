// Sends DNS queries over one TCP or TLS connection (RFC 7766 and RFC 7858), many at a time.
#pragma once

#include <optional>

#include "dns/client/channel.hpp"
#include "net/endpoint.hpp"
#include "net/tls_session.hpp"

namespace certdir {

/// The connection is opened again when the server has closed it. Another is opened beside it only if it has been silent
/// for a while with a query outstanding, since it may then be dead, or the server may answer one query at a time.
/// The outstanding queries are then repeated there, and the first reply counts.
std::unique_ptr<Channel> make_stream_channel(EventLoop& loop, const Endpoint& server, std::optional<TlsContext> tls);

}  // namespace certdir
