#pragma once

#include <string>
#include <string_view>

#include "base/ip_address.hpp"
#include "dns/name.hpp"

namespace certdir {

/// A host or domain name as people write it, in lower case and in its IDNA form. The first label may be "*".
/// Anything else is an input error.
Name parse_host_name(std::string_view text);

/// A name given in an option: an international host name, or else master-file syntax. In lower case.
Name parse_typed_name(std::string_view text);

/// The name under in-addr.arpa or ip6.arpa.
Name reverse_name(const IpAddress& address);

std::string idn_library_version();

}  // namespace certdir
