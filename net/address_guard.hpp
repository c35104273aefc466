// Decides which hosts an untrusted URL or DNS record may make us connect to.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "base/error.hpp"
#include "base/time.hpp"
#include "net/ip_address.hpp"

namespace certdir {

/// Returns the addresses of a host name. It throws if there are none.
using HostResolver = std::function<std::vector<IpAddress>(const std::string& host, const Deadline&)>;

struct AddressGuard {
  bool allows_private = false;

  bool allows(const IpAddress& address) const { return allows_private || address.is_public(); }
  static Error refusal_for(std::string_view address) {
    return refusal("it leads to {}, a loopback, private or link-local address; allow that with --allow-private-urls",
                   address);
  }
};

}  // namespace certdir
