// Runs BIND or Unbound as a server of DNS over TLS and over HTTPS.
#pragma once

#include <optional>

#include "tests/support/servers.hpp"

namespace certdir::test {

class EncryptedDns {
 public:
  enum class Program { bind, unbound };

  /// The server's certificate is for 127.0.0.1.
  EncryptedDns(Program program, const Zone& zone);

  int tls_port() const { return tls_port_; }
  int https_port() const { return https_port_; }
  /// Returns the two values for --server.
  Strings urls() const {
    return {fmt::format("tls://127.0.0.1:{}", tls_port_), fmt::format("https://127.0.0.1:{}/dns-query", https_port_)};
  }
  std::string ca_file() const { return folder_ / "ca.pem"; }

 private:
  Folder folder_;
  int tls_port_ = free_port(), https_port_ = free_port();
  /// Unbound forwards every question to this server.
  std::optional<NameServer> origin_;
  std::optional<Process> process_;
};

}  // namespace certdir::test
