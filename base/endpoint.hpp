// Parses and resolves the address and port of a name server.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "base/ip_address.hpp"

namespace certdir {

/// The IP address and port on which a name server listens.
struct Endpoint {
  IpAddress address;
  std::uint16_t port = 53;

  /// Parses "host", "host:port" or "[v6]:port". A host name is looked up with the system's resolver, and may give
  /// several endpoints.
  static std::vector<Endpoint> resolve(std::string_view text);
  std::string text() const;
};

}  // namespace certdir
