// Finds the revocations of OpenPGP keys, user IDs and subkeys that a plan would take back.
#pragma once

#include "publisher/placement/wkd_writer.hpp"
#include "publisher/sync/zone_comparison.hpp"

namespace certdir {

/// At each name whose keys change, has gpg judge each key twice: as the name will serve it, and merged with every copy
/// that the zone holds now. What is revoked or expired only in the merged key is a loss.
void review_keys(const ZoneComparison& zones, RevocationReview& review);

/// Does the same for each file of a Web Key Directory that is replaced.
void review_wkd(const WkdPlan& plan, const PublishOptions& options, RevocationReview& review);

}  // namespace certdir
