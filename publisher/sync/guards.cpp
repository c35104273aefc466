#include "publisher/sync/guards.hpp"

#include <algorithm>
#include <map>
#include <unordered_set>

#include "base/error.hpp"
#include "base/text.hpp"
#include "pki/revocation/crl_set.hpp"
#include "publisher/source_url.hpp"
#include "publisher/sync/entry_guard.hpp"
#include "publisher/sync/record_rules.hpp"

namespace certdir {
namespace {

constexpr std::string_view advice =
    ", so revoked certificates could pass; check that the input has the CA's certificate and its current CRL";

bool is_authority(ObjectClass held) { return held == ObjectClass::issuer || held == ObjectClass::crl; }

/// What one view of the zone offers a client that checks revocation.
struct ZoneAuthorities {
  /// For each name of the issuer index, what a client finds there and at the names that it is referred to.
  std::map<Name, RevocationIndex> index;
  RevocationIndex everywhere;

  /// Clients rely on the issuer index, so a CRL elsewhere counts only if the index has none of its issuer.
  RevocationIndex used_by_clients(const Name& zone) const {
    RevocationIndex all;
    for (const Certificate& issuer : everywhere.issuers()) all.add(issuer);
    for (const Crl& crl : everywhere.crls()) {
      const auto indexed = index.find(issuer_index(crl.issuer(), zone));
      if (indexed == index.end() || indexed->second.crls().empty() || indexed->second.holds(crl)) all.add(crl);
    }
    return all;
  }
};

class CrlGuard {
 public:
  explicit CrlGuard(const ZoneComparison& zones)
      : zones_(zones), objects_(zones.planning.objects), options_(zones.planning.options), now_(options_.now) {}

  void run() {
    const std::size_t earlier_objections = zones_.plan.objections.size();
    const auto has_losses = [&] { return zones_.plan.objections.size() > earlier_objections; };
    find_affected_names();
    if (affected_.empty() && !adds_crl() && zones_.input.replaced_crls.empty()) return;
    const ZoneAuthorities before = collect(zones_.before), after = collect(zones_.after);
    known_ = before.everywhere;
    known_.add_all(after.everywhere);
    const RevocationIndex remaining = with_crls_of(after.everywhere);
    retired_.emplace(remaining, now_, RevokedCaKeys::Holds::ignored);
    const RevocationIndex none;
    for (const auto& [name, held] : before.index) {
      const auto now_held = after.index.find(name);
      compare_crls(name.text(), held, now_held != after.index.end() ? now_held->second : none);
    }
    if (!has_losses()) compare_crls("the zone", before.everywhere, after.everywhere);
    if (has_losses()) return;
    const RevocationIndex used = after.used_by_clients(options_.zone);
    review_entries(zones_, before.used_by_clients(options_.zone), used, *retired_);
    warn_of_hidden_crls(used);
  }

 private:
  /// Returns every known CA with the CRLs of `after`, which show the CAs that stay revoked once the plan is applied.
  RevocationIndex with_crls_of(const RevocationIndex& after) const {
    RevocationIndex index = after;
    for (const Certificate& issuer : known_.issuers()) index.add(issuer);
    return index;
  }

  /// A CRL that enters the issuer index hides those of its issuer at other names.
  bool adds_crl() const {
    return std::ranges::any_of(zones_.plan.update.changes, [](const Change& change) {
      return std::ranges::count(change.after, Kind::crl, &RecordData::kind) > 0;
    });
  }

  void warn_of_hidden_crls(const RevocationIndex& used) {
    if (!options_.name) return;
    for (const Crl& crl : zones_.input.authorities.crls()) {
      const std::vector<Crl> indexed = used.crls_with_scope_of(crl);
      if (!indexed.empty() && std::ranges::all_of(indexed, [&](const Crl& other) { return is_later(crl, other); }))
        add_once(zones_.plan.warnings, fmt::format("the issuer index has an older CRL than the {}, and clients look "
                                                   "there first; sync it without --name too",
                                                   describe(crl)));
    }
  }

  /// Finds the names that lose a CRL or a CA.
  void find_affected_names() {
    for (const Change& change : zones_.plan.update.changes) {
      for (const Record& record : zones_.before.served_only_here(change.owner, zones_.after)) {
        if (is_authority(objects_.class_of(record))) affected_.insert(change.owner);
      }
    }
  }

  std::vector<Object> read(const Name& name, const Record& record) {
    if (!affected_.contains(name)) return objects_.local_objects(record);
    try {
      return objects_.objects(record, WantedObject::Effort::download);
    } catch (const Error& error) {
      zones_.note_loss(
          {to_lower((indexed_zone(name) ? name : name.parent()).first_label())},
          fmt::format("what {} holds by URL cannot be compared with the input, so revoked certificates could pass: {}. "
                      "Give the --web-root and --base-url that it was published with",
                      name.text(), error.what()));
      return {};
    }
  }

  void add_authorities_at(const ZoneView& view, const Name& name, RevocationIndex& held) {
    for (const Record& record : view.served_at(name)) {
      if (is_openpgp_record(record) || !is_authority(objects_.class_of(record))) continue;
      for (const Object& object : read(name, record)) held.add(object);
    }
  }

  ZoneAuthorities collect(const ZoneView& view) {
    ZoneAuthorities zone;
    for (const Name& name : view.names()) {
      add_authorities_at(view, name, indexed_zone(name) ? zone.index[name] : zone.everywhere);
    }
    for (auto& [name, held] : zone.index) {
      for (const Record& record : view.served_at(name)) {
        if (const auto partition = referred_name(record.type, record.rdata)) add_authorities_at(view, *partition, held);
      }
      zone.everywhere.add_all(held);
    }
    return zone;
  }

  /// Returns whether `after` has a CRL that may take the place of `old`.
  bool has_successor(const Crl& old, const RevocationIndex& after) {
    const std::vector<Certificate>& issuers = known_.issuers_named(old.issuer());
    const SignedCrl held = SignedCrl::verify(old, issuers);
    std::vector<SignedCrl> offered;
    for (const Crl& next : after.crls_with_scope_of(old)) {
      offered.push_back(SignedCrl::verify(next, issuers));
      if (in_same_series(offered.back(), held) && (old.is_delta() || !next.is_delta())) warn_of_reset_number(old, next);
    }
    return !CrlSet::merge({held}, std::move(offered), now_).holds(old);
  }

  void warn_of_reset_number(const Crl& old, const Crl& next) {
    // The clusters of one Vault each number their own CRLs.
    if (!number_and_date_disagree(next, old) ||
        std::ranges::any_of(*zones_.input.directory.items, is_vault_url, &RecordData::place))
      return;
    add_once(zones_.plan.warnings,
             fmt::format("the {} is dated {}, and the {} is dated {}, so their numbers and dates disagree; check "
                         "whether the CA has reset its CRL number",
                         describe(old), format_time(old.validity().from), describe(next),
                         format_time(next.validity().from)));
  }

  /// Nobody needs the CRL of a CA that has expired, or that leaves after its issuer has revoked it. Once an expired CA
  /// has left the zone, only the CRL's own date shows it, and that no other CRL comes in its place.
  bool is_obsolete(const Crl& crl, const RevocationIndex& after) const {
    const std::vector<Certificate> signers = known_.signers_of(crl);
    if (signers.empty()) return is_stale(crl.validity(), now_) && after.crls_with_scope_of(crl).empty();
    return std::ranges::all_of(signers, [&](const Certificate& signer) { return signer.validity().expired(now_); }) ||
           (after.signers_of(crl).empty() && retired_.value().account_for(crl));
  }

  void compare_crls(const std::string& place, const RevocationIndex& before, const RevocationIndex& after) {
    for (const Crl& old : before.crls()) {
      const bool is_covered = after.holds(old) || has_successor(old, after);
      const bool loses_signer = !before.signers_of(old).empty() && after.signers_of(old).empty();
      if ((is_covered && !loses_signer) || is_obsolete(old, after)) continue;
      zones_.note_loss(
          {old.issuer().hash()},
          is_covered ? fmt::format("{} would lose the certificate that verifies the {}{}", place, describe(old), advice)
                     : fmt::format("{} would lose the {}, and get no newer one from the same key{}", place,
                                   describe(old), advice));
    }
  }

  const ZoneComparison& zones_;
  const ZoneObjects& objects_;
  const PublishOptions& options_;
  Time now_;
  std::unordered_set<Name> affected_;
  /// What the zone holds before or after the plan.
  RevocationIndex known_;
  /// This is set only while run() lasts.
  std::optional<RevokedCaKeys> retired_;
};

/// Returns the number of records in the job's share of the zone. An alias is in it if all that it serves is. A job with
/// a scope of names never prunes CAs and CRLs, so those do not count for it.
std::size_t records_in_scope(const Planning& planning) {
  std::size_t count = 0;
  for (const auto& [name, node] : planning.zone.nodes()) {
    const std::vector<const Record*> served = planning.served_at(name);
    const auto in_scope =
        static_cast<std::size_t>(std::ranges::count_if(served, [&, &owner = name](const Record* record) {
          return planning.is_in_scope(owner, *record) && !left_revocation_in(*record) &&
                 (planning.rules.scope.names.empty() || !is_authority(planning.objects.class_of(*record)));
        }));
    count += node.front().type == RrType::cname && !served.empty() ? in_scope / served.size() : in_scope;
  }
  return count;
}

void check_share_removed(std::size_t removed, std::size_t total, std::string_view noun, const JobScope& scope,
                         Plan& plan) {
  constexpr std::size_t max_removed_percent = 30;
  if (removed * 100 <= total * max_removed_percent) return;
  plan.objections.push_back(
      {Check::mass_removal, WholeRun(),
       fmt::format("the plan removes {} of {} {}, which is over {}%; check that the input is complete",
                   grouped(removed), scope.is_whole_zone() ? "the zone's" : "this job's", counted(total, noun),
                   max_removed_percent)});
}

}  // namespace

void apply_guards(const Publication& input, const Planning& planning, Plan& plan) {
  const Overrides& overrides = planning.rules.overrides;
  if (overrides.lifts_all()) return;
  const ZoneComparison zones{{planning.zone, {}}, {planning.zone, plan.update.changes}, input, planning, plan};
  CrlGuard(zones).run();
  if (overrides.lifts(Check::mass_removal, WholeRun())) return;
  if (plan.counts.removed_records > 0)
    check_share_removed(plan.counts.removed_records, records_in_scope(planning), "certificate record",
                        planning.rules.scope, plan);
  check_share_removed(plan.wkd.removals.size(), plan.wkd.files_before, "WKD file", planning.rules.scope, plan);
}

}  // namespace certdir
