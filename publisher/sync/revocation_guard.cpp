#include "publisher/sync/revocation_guard.hpp"

#include <algorithm>

#include "base/containers.hpp"
#include "publisher/sync/crl_guard.hpp"
#include "publisher/sync/key_guard.hpp"

namespace certdir {

RevocationReview review_revocations(const Plan& plan, const Publication& publication, const ZoneContents& zone,
                                    const PublishOptions& options) {
  ZoneObjects objects(zone, options);
  objects.remember(publication.directory);
  const ZoneComparison zones{{zone, {}}, {zone, plan.changes}, plan.changes, publication, objects, options};
  RevocationReview review;
  review_crls(zones, review);
  review_keys(zones, review);
  sort_unique(review.losses, [](const RevocationReview::Loss& loss) { return std::string_view(loss.text); });
  sort_unique(review.warnings);
  return review;
}

void check_revocations(const RevocationReview& review) {
  if (review.losses.empty()) return;
  const std::size_t more = review.losses.size() - 1;
  throw refusal("{}{}. Nothing was sent; --force sends the plan as it is", review.losses[0].text,
                more > 0 ? fmt::format(" (and {} more like this)", more) : "");
}

}  // namespace certdir
