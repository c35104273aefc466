// Exchanges UDP datagrams with other sockets on 127.0.0.1.
#pragma once

#include <optional>

#include "base/descriptor.hpp"
#include "base/endpoint.hpp"

namespace certdir {

/// A non-blocking socket on a port that the kernel picks.
class LoopbackSocket {
 public:
  static constexpr std::size_t longest_datagram = 65'507;

  struct Datagram {
    Bytes content;
    std::uint16_t port;
  };

  LoopbackSocket();

  int fd() const { return socket_.get(); }
  Endpoint endpoint() const;
  /// Returns the next query, or nullopt if none is waiting.
  std::optional<Datagram> receive() const;
  void send(ByteView content, std::uint16_t port) const;

 private:
  Descriptor socket_;
  std::uint16_t port_ = 0;
};

}  // namespace certdir
