#pragma once

#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "base/digest.hpp"
#include "base/ip_address.hpp"
#include "mapping/email_address.hpp"
#include "mapping/uri.hpp"
#include "pki/x509/distinguished_name.hpp"

namespace certdir {

/// Something that an object names and a client asks for: a host, an IP address, a URI, an email address, a DN, or
/// an OpenPGP fingerprint or key ID. The alternatives are in the priority order of RFC 4398 section 3.1.
using Identity = std::variant<Name, IpAddress, Uri, EmailAddress, DistinguishedName, Fingerprint>;

/// An identity as a person types or pastes it. Anything else is an input error.
Identity parse_identity(std::string_view text);
/// The same for a host name alone. One that ends in a number is taken for a mistyped address.
Name parse_typed_host(std::string_view text);

/// Safe to print.
std::string identity_text(const Identity& identity);

/// Whether an object that names `named` is for `asked`. A wildcard stands for one label, a host's certificate serves
/// its web URIs, and a DN may have been typed in either order.
bool satisfies(const Identity& named, const Identity& asked);

}  // namespace certdir
