// Decides which objects get records, and at which owner names.
#pragma once

#include <set>
#include <vector>

#include "mapping/object_identities.hpp"
#include "pki/input/object_decoder.hpp"
#include "publisher/placement/publication.hpp"

namespace certdir {

/// If `own_addresses` is given, the certificate goes to none of its other names, though an issuer keeps its place in
/// the issuer index.
void place_certificate(const InputObject& found, const PublishOptions& options, Placements& placed,
                       const std::vector<EmailAddress>* own_addresses = nullptr);

/// Keeps sync from pruning at the addresses of a directory's entry, because a value of that entry could not be used.
void object_at_addresses(const std::vector<EmailAddress>& addresses, const std::string& message,
                         const PublishOptions& options, PublishReport& report);

/// Places the newest CRL of each issuer and scope. `authorities` has the certificates that may have signed them.
/// The CRLs of `issuers_from_directory` go only into the issuer index, since a user may have chosen their other names.
Placements place_crls(const std::vector<InputObject>& crls, const RevocationIndex& authorities,
                      const std::set<Fingerprint>& issuers_from_directory, const PublishOptions& options);

/// Merges copies of keys with their revocation certificates, and places the keys. Each record holds only the user IDs
/// for the addresses that it serves, and gpg verifies the key in that reduced form.
Placements place_keys(std::vector<InputObject> found, const PublishOptions& options);

/// Returns those of `names` that are in the zone, and counts the others in `report`.
std::vector<OwnerName> keep_in_zone(OwnerNames names, const std::string& place, const PublishOptions& options,
                                    PublishReport& report);

/// Returns the OPENPGPKEY or SMIMEA owner names of the email addresses among `identities`, if records of that type were
/// requested.
std::vector<OwnerName> hashed_owners(const Identities& identities, RrType type, const PublishOptions& options);

}  // namespace certdir
