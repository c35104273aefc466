// Checks the revocation of a path for a lookup, by running the search on its files, DNS and URLs.
#pragma once

#include <optional>
#include <vector>

#include "lookup/trust/revocation_policy.hpp"

namespace certdir {

/// `vouching_zone` and `issuer_failures` are as in RevocationQuery. The lookup's --revocation must not be off.
RevocationVerdict check_revocation(const Discovery& discovery, const CertificatePath& path, PathEnd end,
                                   const std::optional<Name>& vouching_zone, std::vector<FetchFailure> issuer_failures);

}  // namespace certdir
