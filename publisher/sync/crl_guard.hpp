// Finds the revocations of certificates that a plan would take back.
#pragma once

#include "publisher/sync/zone_comparison.hpp"

namespace certdir {

/// Checks that each CRL that goes has a successor which can be verified, and that each revoked certificate of the zone
/// or the input is still revoked afterwards.
void review_crls(const ZoneComparison& zones, RevocationReview& review);

}  // namespace certdir
