// Parses and resolves the address and port of a name server.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "base/system/descriptor.hpp"
#include "net/ip_address.hpp"

struct sockaddr;

namespace certdir {

/// The IP address and port of a server or a client.
struct Endpoint {
  IpAddress address;
  std::uint16_t port = 53;
  /// The index of the interface, for a link-local IPv6 address.
  std::uint32_t scope = 0;

  /// Parses an IP address, which may end in "%INTERFACE". An unknown interface is an input error.
  static std::optional<Endpoint> parse_address(std::string_view text, std::uint16_t port = 53);
  /// Parses "host", "host:port" or "[v6]:port". A host name is looked up with the system's resolver, and may give
  /// several endpoints.
  static std::vector<Endpoint> resolve(std::string_view text, std::uint16_t default_port = 53);
  std::string text() const;

  /// Opens a non-blocking socket of `type`, such as SOCK_STREAM, and starts to connect it. If that fails at once, the
  /// result is closed and errno says why.
  Descriptor start_connecting(int type) const;
  /// The same for a TCP socket that listens here.
  Descriptor start_listening() const;
  /// `socket_address` must be one of IPv4 or IPv6.
  static Endpoint of(const sockaddr& socket_address);

 private:
  template <typename Use>
  Descriptor open_socket(int type, Use use) const;
};

/// Returns the addresses of a host from the C library, for as long as that takes. It throws if there are none.
std::vector<Endpoint> ask_system_resolver(const std::string& host, std::uint16_t port);

}  // namespace certdir
