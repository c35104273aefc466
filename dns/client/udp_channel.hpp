// Sends DNS queries over UDP.
#pragma once

#include "base/endpoint.hpp"
#include "dns/client/channel.hpp"

namespace certdir {

/// Each query gets a socket of its own. Its port is then as hard to guess as its ID, and a closed port shows at once.
/// Only the sockets for a server on loopback are used again, since no other host can forge its replies.
std::unique_ptr<Channel> make_udp_channel(EventLoop& loop, const Endpoint& server);

}  // namespace certdir
