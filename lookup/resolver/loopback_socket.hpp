// Exchanges UDP datagrams with other sockets on 127.0.0.1.
#pragma once

#include <optional>

#include "base/system/descriptor.hpp"
#include "net/endpoint.hpp"

namespace certdir {

/// A non-blocking socket on a port that the kernel picks.
class LoopbackSocket {
 public:
  static constexpr std::size_t longest_datagram = 65'507;

  struct Datagram {
    Bytes content;
    /// The port of the sender, or 0 if its address is not 127.0.0.1.
    std::uint16_t port;
  };

  LoopbackSocket();

  int fd() const { return socket_.get(); }
  const Endpoint& endpoint() const { return endpoint_; }
  /// Returns the next query, or nullopt if none is waiting.
  std::optional<Datagram> receive() const;
  void send(ByteView content, std::uint16_t port) const;

 private:
  Descriptor socket_;
  Endpoint endpoint_;
};

/// Binds a new IPv4 socket to a free port of 127.0.0.1.
Endpoint bind_to_loopback(const Descriptor& socket);
/// Returns the port that an IPv4 socket is bound to, and 0 for any other descriptor.
std::uint16_t local_ipv4_port(int fd);

}  // namespace certdir
