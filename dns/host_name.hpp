// Converts host names, including international ones, and IP addresses to DNS names.
#pragma once

#include <string>
#include <string_view>

#include "dns/name.hpp"
#include "net/ip_address.hpp"

namespace certdir {

/// Parses a host or domain name as people write it, and returns it in lower case with IDNA A-labels. The first label
/// may be "*". Text that is not a host name is an input error.
Name parse_host_name(std::string_view text);

/// Parses a name given in an option, and returns it in lower case. Non-ASCII text is read as an international host
/// name, and ASCII text as master-file syntax.
Name parse_typed_name(std::string_view text);

/// Returns the name without its final dot, and with its A-labels in Unicode.
std::string unicode_host_text(const Name& name);

/// Returns the reverse-mapping name under in-addr.arpa or ip6.arpa.
Name reverse_name(const IpAddress& address);

std::string idn_library_version();

}  // namespace certdir
