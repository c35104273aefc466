// Describes the DNS servers that a lookup asks, as --server or /etc/resolv.conf names them.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "base/time.hpp"
#include "net/endpoint.hpp"

namespace certdir {

struct DnsServer {
  /// `plain` is UDP, with TCP for large answers.
  enum class Protocol { plain, tcp, tls, https };

  Protocol protocol;
  /// How messages refer to it. For DNS over HTTPS, this is the URL.
  std::string name;
  /// This is unset for DNS over HTTPS, where libcurl finds the address.
  std::optional<Endpoint> endpoint = {};
  /// The host name or IP address that its TLS certificate must have.
  std::string tls_name = {};

  static DnsServer plain(const Endpoint& endpoint) { return {Protocol::plain, endpoint.text(), endpoint}; }
  /// Parses "HOST[:PORT]", "tls://HOST[:PORT]" or "https://HOST/PATH". A host with several addresses gives several.
  static std::vector<DnsServer> parse(std::string_view text);
  bool is_encrypted() const { return protocol == Protocol::tls || protocol == Protocol::https; }
};

constexpr const char* resolv_conf_path = "/etc/resolv.conf";

struct DnsServers {
  /// The servers, in the order in which they are tried.
  std::vector<DnsServer> list;
  /// How long a server may stay silent before the next one is asked too.
  Milliseconds patience = Seconds(1);
  /// The CAs that vouch for encrypted servers, as PEM. If this is empty, the system's CAs do.
  std::string ca_pem = {};

  /// Reads the text of resolv.conf as the GNU C library does: a line that it cannot use is skipped, the first three
  /// servers count, and without any the server is 127.0.0.1.
  static DnsServers from_resolv_conf(std::string_view text);
  /// Reads /etc/resolv.conf and $RES_OPTIONS.
  static DnsServers of_system();

  bool are_encrypted() const { return !list.empty() && list.front().is_encrypted(); }
  std::string text() const;
};

}  // namespace certdir
