#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "base/ip_address.hpp"

namespace certdir {

/// Where a name server listens.
struct Endpoint {
  IpAddress address;
  std::uint16_t port = 53;

  /// "host", "host:port" or "[v6]:port". A host name goes to the system's resolver, and may give several.
  static std::vector<Endpoint> resolve(std::string_view text);
  std::string text() const;
};

}  // namespace certdir
