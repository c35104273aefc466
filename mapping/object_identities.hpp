#pragma once

#include "mapping/identity.hpp"
#include "pki/object.hpp"

namespace certdir {

// The identities that certificates, CRLs and keys name.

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

/// `key` with only the user IDs of the given addresses.
PgpKey keep_user_ids_for(const PgpKey& key, const std::vector<EmailAddress>& addresses);

}  // namespace certdir
