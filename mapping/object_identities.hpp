// Extracts the identities that certificates, CRLs and OpenPGP keys name.
#pragma once

#include "mapping/identity.hpp"
#include "pki/object.hpp"

namespace certdir {

struct Identities {
  /// The identities, in the priority order of RFC 4398 section 3.1.
  std::vector<Identity> list;
  /// One message for each malformed alternative name, with the reason.
  std::vector<std::string> problems;
};

/// Returns the identities of a subject or issuer. Its common name is used only if it has no alternative names.
Identities identities_of(const DistinguishedName& name, const std::vector<AltName>& alt_names, bool has_alt_names);
Identities identities_of(const Certificate& certificate);
/// Returns the identities of the CRL's issuer: those in the CRL, and those in any of `issuers` whose subject is the
/// CRL's issuer DN.
Identities identities_of(const Crl& crl, const std::vector<Certificate>& issuers);
/// Returns the email addresses in the key's user IDs, whether or not the user IDs are valid.
Identities identities_of(const PgpKey& key);
/// Returns each of those addresses once.
std::vector<EmailAddress> addresses_of(const PgpKey& key);

/// Returns a copy of `key` that has only the user IDs for the given addresses.
PgpKey keep_user_ids_for(const PgpKey& key, const std::vector<EmailAddress>& addresses);
/// Does the same for one address, and also leaves out each user ID that could pass for another domain's address.
PgpKey user_ids_to_hand_out(const PgpKey& key, const EmailAddress& address);

}  // namespace certdir
