// Opens the sockets that the service listens on, and decides who may connect.
#pragma once

#include <string>
#include <vector>

#include "net/endpoint.hpp"

namespace certdir {

/// A range of addresses in CIDR notation, such as 192.0.2.0/24.
struct AddressRange {
  IpAddress first;
  std::size_t bits;

  static AddressRange parse(std::string_view text);
};

struct AccessRules {
  std::vector<AddressRange> allowed;
  /// The names by which HTTP clients may call the service, beside localhost and IP addresses.
  std::vector<std::string> host_names;

  /// Loopback is always admitted.
  bool admits(const IpAddress& peer) const;
};

struct Listener {
  enum class Protocol { ldap, http };

  Protocol protocol;
  Endpoint endpoint;
  Descriptor socket = Descriptor();

  /// Parses ldap://ADDRESS[:PORT] or http://ADDRESS[:PORT].
  static Listener parse(std::string_view url);
  /// If the port is 0, it is replaced by the one that the system has chosen.
  void open();
  std::string url() const;
};

}  // namespace certdir
