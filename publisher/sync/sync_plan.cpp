#include "publisher/sync/sync_plan.hpp"

#include <algorithm>

#include "base/containers.hpp"
#include "base/text.hpp"
#include "publisher/builder.hpp"
#include "publisher/placement/revoked_certificates.hpp"
#include "publisher/sync/change_order.hpp"
#include "publisher/sync/key_guard.hpp"
#include "publisher/sync/managed_records.hpp"
#include "publisher/sync/name_spelling.hpp"

namespace certdir {

namespace {

/// A job without the CA's CRL must not bring back a certificate that an earlier one has removed.
void skip_revoked_by_zone(Publication& input, const ZoneContents& zone, const PublishOptions& options) {
  const RevocationIndex held = ZoneObjects(zone, options).authorities_in(zone);
  RevocationIndex all = input.authorities;
  for (const Crl& crl : held.crls()) {
    if (input.authorities.crls_of(crl.issuer()).empty()) all.add(crl);
  }
  if (all.crls().size() == input.authorities.crls().size()) return;
  for (const Certificate& issuer : held.issuers()) all.add(issuer);
  const std::size_t skipped = skip_revoked(input, all, options.now);
  std::size_t& published = input.report.published[Kind::x509];
  published -= std::min(published, skipped);
}

void write_files_of(const Change& change, const Directory& directory, const PublishOptions& options) {
  for (const WebFile& file : directory.files) {
    const auto names_it = [&](const RecordData* item) { return has_text(as_text(item->rdata), file.name); };
    if (std::ranges::any_of(change.after, names_it)) write_web_files({file}, options.web.value().root);
  }
}

}  // namespace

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

std::vector<Error> SyncPlan::apply_what_can_be(ZoneHost& host, const ZoneContents& before,
                                               const PublishOptions& options) {
  std::vector<Error> errors;
  const auto succeeds = [&](const auto& work) {
    try {
      work();
      return true;
    } catch (const Overtaken&) {
      throw;
    } catch (const Error& error) {
      if (error.code() == ExitCode::failure) throw;
      errors.push_back(error);
    } catch (const LocalFailure&) {
      errors.push_back(current_error());
    }
    return false;
  };
  if (!succeeds([&] { wkd.write_files(); })) wkd = {};
  const std::size_t made_before = host.changes_made();
  const auto apply_all = [&] {
    if (options.web) write_web_files(publication.directory.files, options.web->root);
    host.apply(zone, before);
  };
  if (succeeds(apply_all)) return errors;

  errors.pop_back();
  std::vector<Change> rest(zone.changes.begin() + static_cast<std::ptrdiff_t>(host.changes_made() - made_before),
                           zone.changes.end());
  zone.changes.resize(zone.changes.size() - rest.size());
  std::unordered_set<Name> failed;
  for (Change& change : rest) {
    const auto apply_one = [&] {
      write_files_of(change, publication.directory, options);
      host.apply({.ttl = zone.ttl, .changes = {change}, .revokes_each_copy = zone.revokes_each_copy}, before);
    };
    // What is removed may still be referred to by a name that could not be changed.
    const bool is_held_up =
        change.after.empty()
            ? !failed.empty()
            : std::ranges::any_of(new_targets(change), [&](const Name& name) { return failed.contains(name); });
    if (!is_held_up && succeeds(apply_one)) {
      zone.changes.push_back(std::move(change));
    } else {
      failed.insert(change.owner);
    }
  }
  return errors;
}

SyncPlan plan_sync(Publication input, const ZoneContents& zone, PublishOptions options, Pruning pruning) {
  append(options.occupied, names_in_other_use(zone, options));
  if (options.skip_revoked) skip_revoked_by_zone(input, zone, options);
  drop_unspellable_names(input, options);
  Withdrawals withdrawals = merge_with_zone(input, zone, options, pruning);
  finish_publication(input, options);
  withdraw_oversized(input, zone, withdrawals);
  Plan plan = make_plan(input, zone, options, pruning, withdrawals);
  plan.revokes_each_copy = withdrawals.revokes_each_copy;
  const OwnsSubdomain is_in_zone = [&](const Name& domain) {
    return domain.is_within(options.zone) && !zone.cut_above(domain);
  };
  WkdPlan wkd;
  if (options.wkd_root)
    wkd = plan_wkd(input.wkd_keys, input.key_revocations, *options.wkd_root, options.zone,
                   pruning == Pruning::remove_others ? std::optional(is_in_zone) : std::nullopt);
  return {std::move(input), std::move(plan), std::move(wkd), !withdrawals.counts.empty()};
}

}  // namespace certdir
