#include "publisher/sync/revocation_guard.hpp"

#include <algorithm>

#include "base/containers.hpp"
#include "publisher/sync/crl_guard.hpp"
#include "publisher/sync/key_guard.hpp"

namespace certdir {

RevocationReview review_revocations(const Plan& plan, const Directory& directory, const ZoneContents& zone,
                                    const PublishOptions& options) {
  ZoneObjects objects(zone, options);
  objects.remember(directory);
  const ZoneComparison zones{{zone, {}}, {zone, plan.changes}, plan.changes, objects, options};
  RevocationReview review;
  review_crls(zones, review);
  review_keys(zones, review);
  sort_unique(review.losses);
  sort_unique(review.warnings);
  return review;
}

void check_revocations(const RevocationReview& review) {
  if (review.losses.empty()) return;
  const std::size_t more = review.losses.size() - 1;
  throw refusal("{}{}. Nothing was sent; --force sends the plan as it is", review.losses[0],
                more > 0 ? fmt::format(" (and {} more like this)", more) : "");
}

}  // namespace certdir
