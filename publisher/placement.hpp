#pragma once

#include <vector>

#include "mapping/object_identities.hpp"
#include "pki/input/object_decoder.hpp"
#include "publisher/publication.hpp"

namespace certdir {

// Which objects get records, and at which names.

void place_certificate(const InputObject& found, const PublishOptions& options, Placements& placed);

/// The newest CRL of each issuer and scope. `issuers` are the CA and CRL-signing certificates of the input.
Placements place_crls(const std::vector<InputObject>& crls, const std::vector<Certificate>& issuers,
                      const PublishOptions& options);

/// Keys and revocation certificates: merged, cut to one address for each record, and verified as they will stand.
Placements place_keys(std::vector<InputObject> found, const PublishOptions& options);

/// Those of `names` that are in the zone. The others are counted in `report`.
std::vector<OwnerName> keep_in_zone(OwnerNames names, const std::string& place, const PublishOptions& options,
                                    PublishReport& report);

/// The OPENPGPKEY or SMIMEA names of the addresses among `identities`, if those records were asked for.
std::vector<OwnerName> hashed_owners(const Identities& identities, RrType type, const PublishOptions& options);

}  // namespace certdir
