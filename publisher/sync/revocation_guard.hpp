// Enforces the rule that no sync makes a revoked object acceptable again, by comparing what a client would conclude
// before and after the plan.
#pragma once

#include <string>
#include <vector>

#include "publisher/sync/plan.hpp"
#include "publisher/sync/zone_comparison.hpp"

namespace certdir {

/// Objects that the zone holds by URL are read from --web-root, or else downloaded. One that cannot be had is a loss.
RevocationReview review_revocations(const Plan& plan, const Publication& publication, const ZoneContents& zone,
                                    const PublishOptions& options);
/// Throws a refusal if the review found any loss.
void check_revocations(const RevocationReview& review);

}  // namespace certdir
