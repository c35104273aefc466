// Sends and receives DNS messages over TCP, with deadlines.
#pragma once

#include "dns/tcp_framing.hpp"
#include "net/tcp_connection.hpp"

namespace certdir {

/// A TCP connection that carries DNS messages. Any error or timeout throws a failure.
class TcpStream {
 public:
  TcpStream(const Endpoint& server, const Deadline& deadline) : connection_(server, deadline) {}

  void send(ByteView message, const Deadline& deadline) { connection_.send(with_length_prefix(message), deadline); }

  Bytes receive(const Deadline& deadline) {
    const Bytes size = connection_.receive_exactly(2, deadline);
    return connection_.receive_exactly(ByteReader(size).u16(), deadline);
  }

 private:
  TcpConnection connection_;
};

}  // namespace certdir
