#include "publisher/sync/sync_plan.hpp"

#include "base/containers.hpp"
#include "publisher/builder.hpp"
#include "publisher/sync/key_guard.hpp"
#include "publisher/sync/managed_records.hpp"
#include "publisher/sync/name_spelling.hpp"

namespace certdir {

std::vector<std::string> SyncPlan::missing_revocations() const {
  std::vector<std::string> missing = publication.report.missing_revocations;
  append(missing, zone.missing_revocations);
  return missing;
}

RevocationReview SyncPlan::review(const ZoneContents& before, const PublishOptions& options) const {
  RevocationReview result = review_revocations(zone, publication, before, options);
  review_wkd(wkd, options, result);
  return result;
}

AppliedPlan SyncPlan::apply(ZoneHost& host, const ZoneContents& before, const PublishOptions& options) const {
  if (options.web) write_web_files(publication.directory.files, options.web->root);
  wkd.write_files();
  AppliedPlan applied = host.apply(zone, before);
  wkd.remove_files();
  return applied;
}

SyncPlan plan_sync(Publication input, const ZoneContents& zone, PublishOptions options, Pruning pruning) {
  append(options.occupied, names_in_other_use(zone, options));
  drop_unspellable_names(input, options);
  Withdrawals withdrawals = merge_with_zone(input, zone, options, pruning);
  finish_publication(input, options);
  withdraw_oversized(input, zone, withdrawals);
  Plan plan = make_plan(input, zone, options, pruning, withdrawals);
  const OwnsSubdomain is_in_zone = [&](const Name& domain) {
    return domain.is_within(options.zone) && !zone.cut_above(domain);
  };
  WkdPlan wkd;
  if (options.wkd_root)
    wkd = plan_wkd(input.wkd_keys, *options.wkd_root, options.zone,
                   pruning == Pruning::remove_others ? std::optional(is_in_zone) : std::nullopt);
  return {std::move(input), std::move(plan), std::move(wkd), !withdrawals.counts.empty()};
}

}  // namespace certdir
