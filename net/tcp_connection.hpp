// Sends and receives over TCP, and blocks no longer than a deadline allows.
#pragma once

#include <optional>
#include <string>

#include "base/system/descriptor.hpp"
#include "base/time.hpp"
#include "net/endpoint.hpp"
#include "net/tls_session.hpp"

namespace certdir {

/// Any error or time-out throws a failure.
class TcpConnection {
 public:
  TcpConnection(const Endpoint& server, const Deadline& deadline);

  /// Runs the TLS handshake. All that follows is encrypted.
  void start_tls(const TlsContext& context, const Deadline& deadline);
  void send(ByteView data, const Deadline& deadline);
  Bytes receive_exactly(std::size_t size, const Deadline& deadline);

 private:
  void send_raw(std::string_view data, const Deadline& deadline);
  void receive_more(const Deadline& deadline);

  Descriptor socket_;
  std::optional<TlsSession> tls_;
  /// The data that has arrived, of which the first `taken_` bytes have been returned.
  std::string received_;
  std::size_t taken_ = 0;
};

}  // namespace certdir
