// Finds the entries of CRLs that a plan would drop, and the certificates that would then pass again.
#pragma once

#include "publisher/sync/plan.hpp"
#include "publisher/sync/planning.hpp"
#include "publisher/sync/zone_view.hpp"

namespace certdir {

/// The zone before and after a plan, and the place for what a guard finds.
struct ZoneComparison {
  ZoneView before, after;
  const Publication& input;
  const Planning& planning;
  Plan& plan;

  /// Objects that clients would no longer learn of a revocation by this CA, unless the guard is lifted for it.
  void note_loss(IssuerHash issuer, std::string message) const {
    if (!planning.rules.overrides.lifts(Check::lost_revocation, issuer))
      plan.objections.push_back({Check::lost_revocation, std::move(issuer), std::move(message)});
  }
};

/// `served` and `after` hold the CAs and CRLs that a client would use. It is a loss if a certificate of the zone or the
/// input that has not expired is no longer revoked, unless it leaves together with a CA that is `retired`. If the
/// certificate is not known, it is a warning, since a CA may drop the entries of expired certificates (RFC 5280 section
/// 3.3).
void review_entries(const ZoneComparison& zones, const RevocationIndex& served, const RevocationIndex& after,
                    const RevokedCaKeys& retired);

}  // namespace certdir
