// Checks the revocation of a path for a lookup, by running the search on its files, DNS and URLs.
#pragma once

#include "lookup/revocation/policy.hpp"

namespace certdir {

/// The time and the CRLs of `query` are filled in from the lookup, whose --revocation must not be off.
RevocationVerdict check_revocation(const Discovery& discovery, RevocationQuery query);

}  // namespace certdir
