// Sends DNS queries over UDP.
#pragma once

#include "dns/client/channel.hpp"
#include "net/endpoint.hpp"

namespace certdir {

/// Queries in flight never share a socket, so a closed port shows at once. A query to another host gets a new socket,
/// whose port is as hard to guess as the query's ID. Sockets to a server on loopback are reused, because no other host
/// can forge its replies.
std::unique_ptr<Channel> make_udp_channel(EventLoop& loop, const Endpoint& server);

}  // namespace certdir
