// Sends and receives over TCP, and blocks no longer than a deadline allows.
#pragma once

#include "base/descriptor.hpp"
#include "base/endpoint.hpp"
#include "base/time.hpp"

namespace certdir {

/// Any error or time-out throws a failure.
class TcpConnection {
 public:
  TcpConnection(const Endpoint& server, const Deadline& deadline);

  void send(ByteView data, const Deadline& deadline);
  /// Sends what can be sent at once, and ignores any error.
  void try_to_send(ByteView data) noexcept;
  Bytes receive_exactly(std::size_t size, const Deadline& deadline);

 private:
  Descriptor socket_;
};

}  // namespace certdir
