// Plans all that one run changes, in the zone and on the web server, and carries that out.
#pragma once

#include "publisher/sync/revocation_guard.hpp"
#include "publisher/sync/zone_host.hpp"

namespace certdir {

struct SyncPlan {
  /// What the zone should hold, with the report on what could not be published.
  Publication publication;
  Plan zone;
  WkdPlan wkd;
  /// True if certificates leave the zone because they have expired or are revoked.
  bool has_withdrawals = false;

  bool empty() const { return zone.changes.empty() && wkd.empty(); }
  std::size_t names_left_out() const { return zone.conflicts.size() + publication.report.errors.size(); }
  /// Returns the CRLs and the revocations of keys that are in the input, but that the zone would not serve.
  std::vector<std::string> missing_revocations() const;
  RevocationReview review(const ZoneContents& before, const PublishOptions& options) const;
  /// Writes files before the records that refer to them, and removes files after those.
  AppliedPlan apply(ZoneHost& host, const ZoneContents& before, const PublishOptions& options) const;
  /// The same, but a file that cannot be written, or a name that the host refuses, does not stop the others. It returns
  /// the errors, and leaves in the plan only what was done.
  std::vector<Error> apply_what_can_be(ZoneHost& host, const ZoneContents& before, const PublishOptions& options);
};

SyncPlan plan_sync(Publication input, const ZoneContents& zone, PublishOptions options, Pruning pruning);

}  // namespace certdir
