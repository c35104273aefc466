// Finds the entries of CRLs that a plan would drop, and the certificates that would then pass again.
#pragma once

#include "publisher/sync/zone_comparison.hpp"

namespace certdir {

/// `served` and `after` hold the CAs and CRLs that a client would use. It is a loss if a certificate of the zone or the
/// input that has not expired is no longer revoked. If the certificate is not known, it is a warning, since a CA may
/// drop the entries of expired certificates (RFC 5280 section 3.3).
void review_entries(const ZoneComparison& zones, const RevocationIndex& served, const RevocationIndex& after,
                    RevocationReview& review);

}  // namespace certdir
