// Runs the client's side of a TLS connection on buffers, without doing any I/O.
#pragma once

#include <memory>
#include <string>
#include <string_view>

struct ssl_st;
struct ssl_ctx_st;

namespace certdir {

/// What runs over TLS. The texts must be constants.
struct TlsProtocol {
  std::string_view name;
  /// Its identifier for ALPN (RFC 7301), or an empty string.
  std::string_view alpn;
  /// The option that gives the server's CA.
  std::string_view ca_option;
};

/// The settings that the connections to one server share.
class TlsContext {
 public:
  /// The server must have a certificate for `name` from one of the CAs in `ca_pem`, or else from one of the system's.
  TlsContext(std::string name, const std::string& ca_pem, TlsProtocol protocol);

 private:
  friend class TlsSession;
  std::string name_;
  TlsProtocol protocol_;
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
  /// Takes the handshake as far as it can go, and returns whether it is complete.
  bool is_ready();

 private:
  void check(int status) const;

  TlsProtocol protocol_;
  std::shared_ptr<ssl_st> ssl_;
  std::string held_;
};

}  // namespace certdir
