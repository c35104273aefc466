#include "publisher/sync/crl_guard.hpp"

#include <algorithm>
#include <map>
#include <unordered_set>

#include "base/error.hpp"
#include "base/text.hpp"
#include "pki/revocation/crl_series.hpp"
#include "publisher/sync/entry_guard.hpp"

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
  CrlGuard(const ZoneComparison& zones, RevocationReview& review)
      : zones_(zones), now_(zones.options.now), review_(review) {}

  void run() {
    find_affected_names();
    if (affected_.empty() && !adds_crl() && zones_.input.replaced_crls.empty()) return;
    const ZoneAuthorities before = collect(zones_.before), after = collect(zones_.after);
    known_ = before.everywhere;
    known_.add_all(after.everywhere);
    const RevocationIndex none;
    for (const auto& [name, held] : before.index) {
      const auto now_held = after.index.find(name);
      compare_crls(name.text(), held, now_held != after.index.end() ? now_held->second : none);
    }
    if (review_.losses.empty()) compare_crls("the zone", before.everywhere, after.everywhere);
    if (!review_.losses.empty()) return;
    const RevocationIndex used = after.used_by_clients(zones_.options.zone);
    review_entries(zones_, before.used_by_clients(zones_.options.zone), used, review_);
    warn_of_hidden_crls(used);
  }

 private:
  /// A CRL that enters the issuer index hides those of its issuer at other names.
  bool adds_crl() const {
    return std::ranges::any_of(zones_.changes, [](const Change& change) {
      return std::ranges::count(change.after, Kind::crl, &RecordData::kind) > 0;
    });
  }

  void warn_of_hidden_crls(const RevocationIndex& used) {
    if (!zones_.options.name) return;
    for (const Crl& crl : zones_.input.authorities.crls()) {
      const std::vector<Crl> indexed = used.crls_with_scope_of(crl);
      if (!indexed.empty() && std::ranges::all_of(indexed, [&](const Crl& other) { return is_later(crl, other); }))
        review_.warnings.push_back(fmt::format(
            "the issuer index has an older CRL than the {}, and clients look there first; sync it without --name too",
            describe(crl)));
    }
  }

  /// Finds the names that lose a CRL or a CA.
  void find_affected_names() {
    for (const Change& change : zones_.changes) {
      for (const Record& record : zones_.removed_at(change.owner)) {
        if (is_authority(zones_.objects.class_of(record))) affected_.insert(change.owner);
      }
    }
  }

  std::vector<Object> read(const Name& name, const Record& record) {
    if (!affected_.contains(name)) return zones_.objects.local_objects(record);
    try {
      return zones_.objects.objects(record);
    } catch (const Error& error) {
      review_.losses.push_back(
          {fmt::format(
               "what {} holds by URL cannot be compared with the input, so revoked certificates could pass: {}. "
               "Give the --web-root and --base-url that it was published with",
               name.text(), error.what()),
           to_lower((indexed_zone(name) ? name : name.parent()).first_label())});
      return {};
    }
  }

  void add_authorities_at(const ZoneView& view, const Name& name, RevocationIndex& held) {
    for (const Record& record : view.served_at(name)) {
      if (is_openpgp_record(record) || !is_authority(zones_.objects.class_of(record))) continue;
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

  /// Returns whether a client that gets `next` in place of `old` misses nothing that the CA still wants it to know.
  bool can_replace(const Crl& next, const Crl& old, const RevocationIndex& after) {
    if (next.is_delta() && !old.is_delta()) return false;
    const std::vector<Certificate>& issuers = known_.issuers_named(old.issuer());
    if (!in_same_series(SignedCrl::verify(next, issuers), SignedCrl::verify(old, issuers))) return false;
    const bool disagree = number_and_date_disagree(next, old);
    if (disagree) {
      review_.warnings.push_back(fmt::format(
          "the {} is dated {}, and the {} is dated {}, so their numbers and dates disagree; check whether the CA has "
          "reset its CRL number",
          describe(old), format_time(old.validity().from), describe(next), format_time(next.validity().from)));
    }
    if (is_later(old, next) || (next.base_number() > old.base_number() && !has_base_of(next, after))) return false;
    return (is_later(next, old) && !disagree) || next.lists_all_of(old);
  }

  static bool has_base_of(const Crl& delta, const RevocationIndex& held) {
    return std::ranges::any_of(held.crls_with_scope_of(delta),
                               [&](const Crl& crl) { return !crl.is_delta() && crl.number() >= delta.base_number(); });
  }

  /// Nobody needs the CRL of a CA that has expired. Once that CA has left the zone, only the CRL's own date shows it,
  /// and that no other CRL comes in its place.
  bool is_obsolete(const Crl& crl, const RevocationIndex& after) const {
    const std::vector<Certificate> signers = known_.signers_of(crl);
    if (signers.empty()) return is_stale(crl.validity(), now_) && after.crls_with_scope_of(crl).empty();
    return std::ranges::all_of(signers, [&](const Certificate& signer) { return signer.validity().expired(now_); });
  }

  void compare_crls(const std::string& place, const RevocationIndex& before, const RevocationIndex& after) {
    for (const Crl& old : before.crls()) {
      const bool has_successor =
          after.holds(old) || std::ranges::any_of(after.crls_with_scope_of(old),
                                                  [&](const Crl& next) { return can_replace(next, old, after); });
      const bool loses_signer = !before.signers_of(old).empty() && after.signers_of(old).empty();
      if ((has_successor && !loses_signer) || is_obsolete(old, after)) continue;
      review_.losses.push_back(
          {has_successor
               ? fmt::format("{} would lose the certificate that verifies the {}{}", place, describe(old), advice)
               : fmt::format("{} would lose the {}, and get no newer one from the same key{}", place, describe(old),
                             advice),
           old.issuer().hash()});
    }
  }

  const ZoneComparison& zones_;
  Time now_;
  RevocationReview& review_;
  std::unordered_set<Name> affected_;
  /// What the zone holds before or after the plan.
  RevocationIndex known_;
};

}  // namespace

void review_crls(const ZoneComparison& zones, RevocationReview& review) { CrlGuard(zones, review).run(); }

}  // namespace certdir
