#include "publisher/sync/revocations_only.hpp"

#include <set>

#include "publisher/placement/placement.hpp"
#include "publisher/zone/zone_objects.hpp"

namespace certdir {
namespace {

using Sources = std::set<std::string>;

/// The input may lack some of a CA's CRLs, since it may be damaged. So the zone's own are offered too, and the newest
/// of each series is placed.
void add_crls(const Publication& input, const RevocationIndex& held, const Sources& blocked,
              const PublishOptions& options, Publication& part) {
  std::vector<InputObject> crls;
  std::set<DistinguishedName> issuers;
  Placements signers;
  for (const Crl& crl : input.authorities.crls()) {
    if (blocked.contains(crl.issuer().hash())) continue;
    issuers.insert(crl.issuer());
    if (!held.holds(crl)) crls.push_back({crl, "the input"});
    if (!held.signers_of(crl).empty()) continue;
    const std::vector<EmailAddress> none;
    for (const Certificate& signer : input.authorities.signers_of(crl))
      place_certificate({signer, "the input"}, options, signers,
                        input.issuers_from_directory.contains(signer.fingerprint()) ? &none : nullptr);
  }
  for (const DistinguishedName& issuer : issuers) {
    for (const Crl& crl : held.crls_of(issuer)) crls.push_back({crl, "the zone"});
  }
  RevocationIndex all = held;
  all.add_all(input.authorities);
  part.add(std::move(signers));
  part.add(place_crls(crls, all, input.issuers_from_directory, options));
  part.replaced_crls.clear();
}

Publication revocations_in(const Publication& input, const RevocationIndex& held, const Sources& blocked,
                           const PublishOptions& options) {
  Publication part;
  part.authorities = input.authorities;
  // The guard looks for the certificates of the input among the items.
  part.directory.items = input.directory.items;
  add_crls(input, held, blocked, options, part);
  part.report.published[Kind::crl] = part.directory.entries.size();
  part.directory.sort();
  part.key_revocations = input.key_revocations;
  std::erase_if(part.key_revocations.keys, [&](const auto& entry) { return blocked.contains(entry.first.hex()); });
  for (const WkdKey& key : input.wkd_keys) {
    if (key.key.has_any_revocation() && !blocked.contains(key.key.fingerprint.hex()))
      part.wkd_keys.push_back({key.address, key.key, WkdKey::Use::update});
  }
  return part;
}

}  // namespace

SyncPlan plan_revocations(const Publication& input, const ZoneContents& zone, PublishOptions options) {
  // Where clients read no CRL from DNS, a certificate is revoked by its removal.
  options.skip_revoked =
      options.skip_revoked && (options.profile == Profile::direct || !options.publishes(RrType::cert));
  const RevocationIndex held = ZoneObjects(zone, options).authorities_in(zone);
  for (Sources blocked;;) {
    SyncPlan plan = plan_sync(revocations_in(input, held, blocked, options), zone, options, Pruning::keep_others);
    const RevocationReview review = plan.review(zone, options);
    if (review.losses.empty()) {
      plan.zone.warnings = review.warnings;
      return plan;
    }
    const std::size_t known = blocked.size();
    for (const RevocationReview::Loss& loss : review.losses) blocked.insert(loss.source);
    if (blocked.size() == known) check_revocations(review);
  }
}

}  // namespace certdir
