// Parses the identities that a client can look up, and matches them against those that an object names.
#pragma once

#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "base/digest.hpp"
#include "mapping/email_address.hpp"
#include "net/ip_address.hpp"
#include "net/uri.hpp"
#include "pki/x509/distinguished_name.hpp"

namespace certdir {

/// Something that an object names and a client asks for: a host, an IP address, a URI, an email address, a DN, or
/// an OpenPGP fingerprint or key ID. The alternatives are in the priority order of RFC 4398 section 3.1.
using Identity = std::variant<Name, IpAddress, Uri, EmailAddress, DistinguishedName, Fingerprint>;

/// Parses an identity as a person types or pastes it. Text that is not an identity is an input error.
Identity parse_identity(std::string_view text);
/// Parses a host name that a person typed. A name whose last label is numeric is rejected as a mistyped IP address.
Name parse_typed_host(std::string_view text);

/// Returns the identity as text, escaped so that it is safe to print.
std::string identity_text(const Identity& identity);

/// Returns whether `named`, an identity in an object, matches the requested identity `asked`. A wildcard matches one
/// label, a host name matches the HTTP and HTTPS URIs on that host, and a DN may have been typed in either order.
bool satisfies(const Identity& named, const Identity& asked);

}  // namespace certdir
