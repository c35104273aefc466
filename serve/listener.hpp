// Opens the sockets that the service listens on, decides who may connect, and finds out who has left.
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

/// Call this once, after a client has ended its input. It may have hung up, or may have shut only its own side and be
/// waiting for its answer. This sends one byte of urgent data, which a client that still reads never sees. The system
/// of one that has hung up resets the connection, and the socket then reports an error.
void probe_for_hang_up(int socket);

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
