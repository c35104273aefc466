// Sends and receives DNS messages over TCP, with deadlines.
#pragma once

#include "base/descriptor.hpp"
#include "base/endpoint.hpp"
#include "base/ip_address.hpp"
#include "base/time.hpp"

namespace certdir {

/// Returns a connected, non-blocking socket, or throws a failure.
Descriptor connect_tcp(const Endpoint& server, const Deadline& deadline);

/// A TCP connection that carries DNS messages. Any error or timeout throws a failure.
class TcpStream {
 public:
  TcpStream(const Endpoint& server, const Deadline& deadline) : socket_(connect_tcp(server, deadline)) {}

  void send(ByteView message, const Deadline& deadline);
  Bytes receive(const Deadline& deadline);

 private:
  Bytes receive_exactly(std::size_t size, const Deadline& deadline);

  Descriptor socket_;
};

}  // namespace certdir
