// Runs the client's side of a TLS connection on buffers, without doing any I/O.
#pragma once

#include <memory>
#include <string>
#include <string_view>

struct ssl_st;
struct ssl_ctx_st;

namespace certdir {

/// The settings that the connections to one server share.
class TlsContext {
 public:
  /// The server must have a certificate for `name` from one of the CAs in `ca_pem`, or else from one of the system's.
  TlsContext(std::string name, const std::string& ca_pem);

 private:
  friend class TlsSession;
  std::string name_;
  std::shared_ptr<ssl_ctx_st> context_;
};

/// Every method throws a failure if the handshake or the decryption fails.
class TlsSession {
 public:
  explicit TlsSession(const TlsContext& context);

  /// Takes data for the server. It is held back until the server has proven who it is.
  void write(std::string_view plain);
  /// Takes bytes from the network, and returns the data that they complete.
  std::string read(std::string_view encrypted);
  /// Returns the bytes that have to go to the network.
  std::string take_output();

 private:
  bool is_ready();
  void check(int status) const;

  std::shared_ptr<ssl_st> ssl_;
  std::string held_;
};

}  // namespace certdir
