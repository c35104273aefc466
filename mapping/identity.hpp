#pragma once

#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "base/ip_address.hpp"
#include "mapping/email_address.hpp"
#include "mapping/uri.hpp"
#include "pki/object.hpp"

namespace certdir {

/// Something that an object names and a client asks for: a host, an IP address, a URI, an email address, a DN, or
/// an OpenPGP fingerprint or key ID. The alternatives are in the priority order of RFC 4398 section 3.1.
using Identity = std::variant<Name, IpAddress, Uri, EmailAddress, DistinguishedName, Fingerprint>;

/// An identity as a person types or pastes it. Anything else is an input error.
Identity parse_identity(std::string_view text);
/// Safe to print.
std::string identity_text(const Identity& identity);

struct Identities {
  /// In priority order.
  std::vector<Identity> list;
  /// Alternative names that are malformed, each with the reason.
  std::vector<std::string> problems;
};

/// What a subject or issuer is called. Its common name counts only where there are no alternative names.
Identities identities_of(const DistinguishedName& name, const std::vector<AltName>& alt_names, bool has_alt_names);
Identities identities_of(const Certificate& certificate);
/// A CRL's are its issuer's: the ones that it states, and those of any of `issuers` that has the issuer's DN.
Identities identities_of(const Crl& crl, const std::vector<Certificate>& issuers);
/// The addresses in its user IDs, whether or not those are valid.
Identities identities_of(const PgpKey& key);

/// Whether an object that names `named` is for `asked`. A wildcard stands for one label, a host's certificate serves
/// its web URIs, and a DN may have been typed in either order.
bool satisfies(const Identity& named, const Identity& asked);

/// `key` with only the user IDs of the given addresses.
PgpKey cut_to(const PgpKey& key, const std::vector<EmailAddress>& addresses);

}  // namespace certdir
