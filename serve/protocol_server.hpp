// Declares what the service needs of the server for one listening socket.
#pragma once

namespace certdir {

/// It serves from its construction on, on threads of its own.
class ProtocolServer {
 public:
  ProtocolServer() = default;
  ProtocolServer(const ProtocolServer&) = delete;
  ProtocolServer& operator=(const ProtocolServer&) = delete;
  virtual ~ProtocolServer() = default;

  /// Takes no further connection, and lets the requests in flight finish.
  virtual void stop_accepting() = 0;
  virtual bool has_requests_in_flight() = 0;
  /// Returns whether it has stopped working, which a lack of memory can cause.
  virtual bool is_broken() const { return false; }
};

}  // namespace certdir
