// Sends and receives DNS messages over TCP, with deadlines.
#pragma once

#include "base/descriptor.hpp"
#include "base/endpoint.hpp"
#include "base/ip_address.hpp"
#include "base/time.hpp"

namespace certdir {

/// A TCP connection that carries DNS messages. Any error or timeout throws a failure.
class TcpStream {
 public:
  TcpStream(const Endpoint& server, const Deadline& deadline);

  void send(ByteView message, const Deadline& deadline);
  Bytes receive(const Deadline& deadline);

 private:
  void wait(short event, const Deadline& deadline) const;
  Bytes receive_exactly(std::size_t size, const Deadline& deadline);

  Descriptor socket_;
};

}  // namespace certdir
