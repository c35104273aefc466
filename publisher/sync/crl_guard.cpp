#include "publisher/sync/crl_guard.hpp"

#include <algorithm>
#include <map>
#include <unordered_set>

#include "base/containers.hpp"
#include "base/error.hpp"
#include "base/pipeline.hpp"
#include "mapping/dns_uri.hpp"
#include "pki/revocation/crl_series.hpp"
#include "publisher/inventory.hpp"

namespace certdir {
namespace {

constexpr std::size_t names_in_slice = 256;
constexpr std::string_view advice =
    ", so revoked certificates could pass; check that the input has the CA's certificate and its current CRL";

bool is_authority(ObjectClass held) { return held == ObjectClass::issuer || held == ObjectClass::crl; }

/// The CA certificates and CRLs at one name, or in a whole zone.
struct Authorities {
  std::vector<Certificate> issuers;
  std::vector<Crl> crls;

  void add(const Object& object) {
    if (const auto* issuer = std::get_if<Certificate>(&object)) add_once(issuers, *issuer);
    if (const auto* crl = std::get_if<Crl>(&object)) add_once(crls, *crl);
  }

  void add_all(const Authorities& more) {
    add_each_once(issuers, more.issuers);
    add_each_once(crls, more.crls);
  }

  std::vector<Certificate> signers_of(const Crl& crl) const {
    std::vector<Certificate> signers;
    std::ranges::copy_if(issuers, std::back_inserter(signers),
                         [&](const Certificate& c) { return crl.is_signed_by(c); });
    return signers;
  }
};

/// What one view of the zone offers a client that checks revocation.
struct ZoneAuthorities {
  /// For each name of the issuer index, what a client finds there and at the names that it is referred to.
  std::map<Name, Authorities> index;
  Authorities everywhere;

  /// Clients rely on the issuer index, so a CRL elsewhere counts only if the index has none of its issuer.
  RevocationIndex revocations(const Name& zone) const {
    RevocationIndex all;
    for (const Certificate& issuer : everywhere.issuers) all.add(issuer);
    for (const Crl& crl : everywhere.crls) {
      const auto indexed = index.find(issuer_index(crl.issuer(), zone));
      if (indexed == index.end() || indexed->second.crls.empty() || contains(indexed->second.crls, crl)) all.add(crl);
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
    if (affected_.empty()) return;
    const ZoneAuthorities before = collect(zones_.before), after = collect(zones_.after);
    known_ = before.everywhere;
    known_.add_all(after.everywhere);
    for (const auto& [name, held] : before.index) {
      const auto now_held = after.index.find(name);
      compare_crls(name.text(), held, now_held != after.index.end() ? now_held->second : Authorities());
    }
    if (review_.losses.empty()) compare_crls("the zone", before.everywhere, after.everywhere);
    if (review_.losses.empty())
      compare_certificates(before.revocations(zones_.options.zone), after.revocations(zones_.options.zone));
  }

 private:
  /// Adding records cannot take a revocation back, so only the names that lose a CRL or a CA matter.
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
          fmt::format("what {} holds by URL cannot be compared with the input, so revoked certificates could pass: {}. "
                      "Give the --web-root and --base-url that it was published with",
                      name.text(), error.what()));
      return {};
    }
  }

  Authorities authorities_at(const ZoneView& view, const Name& name, bool follows_referrals) {
    Authorities held;
    for (const Record& record : view.served_at(name)) {
      if (!is_authority(zones_.objects.class_of(record))) continue;
      for (const Object& object : read(name, record)) held.add(object);
      const auto pointer = follows_referrals ? inspect(record).payload.pointer : std::nullopt;
      if (const auto target = pointer ? dns_uri_name(pointer->url) : std::nullopt)
        held.add_all(authorities_at(view, *target, false));
    }
    return held;
  }

  ZoneAuthorities collect(const ZoneView& view) {
    ZoneAuthorities zone;
    for (const Name& name : view.names()) {
      const bool is_index = indexed_zone(name).has_value();
      Authorities held = authorities_at(view, name, is_index);
      zone.everywhere.add_all(held);
      if (is_index) zone.index.emplace(name, std::move(held));
    }
    return zone;
  }

  /// Returns whether a client that gets `next` in place of `old` misses nothing that the CA still wants it to know.
  bool succeeds(const Crl& next, const Crl& old, const Authorities& after) {
    if (next == old) return true;
    if (!have_same_scope(next, old) || (next.is_delta() && !old.is_delta())) return false;
    if (!in_same_series(SignedCrl::verify(next, known_.issuers), SignedCrl::verify(old, known_.issuers))) return false;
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

  static bool has_base_of(const Crl& delta, const Authorities& held) {
    return std::ranges::any_of(held.crls, [&](const Crl& crl) {
      return !crl.is_delta() && have_same_scope(crl, delta) && crl.number() >= delta.base_number();
    });
  }

  /// Nobody needs the CRL of a CA that has expired. Once that CA has left the zone, only the CRL's own date shows it,
  /// and that no other CRL comes in its place.
  bool is_obsolete(const Crl& crl, const Authorities& after) const {
    const std::vector<Certificate> signers = known_.signers_of(crl);
    const auto takes_its_place = [&](const Crl& other) { return have_same_scope(other, crl); };
    if (signers.empty()) return is_stale(crl.validity(), now_) && std::ranges::none_of(after.crls, takes_its_place);
    return std::ranges::all_of(signers, [&](const Certificate& signer) { return signer.validity().expired(now_); });
  }

  void compare_crls(const std::string& place, const Authorities& before, const Authorities& after) {
    for (const Crl& old : before.crls) {
      const bool has_successor = contains(after.crls, old) || std::ranges::any_of(after.crls, [&](const Crl& next) {
                                   return succeeds(next, old, after);
                                 });
      const bool loses_signer = !before.signers_of(old).empty() && after.signers_of(old).empty();
      if ((has_successor && !loses_signer) || is_obsolete(old, after)) continue;
      review_.losses.push_back(
          has_successor
              ? fmt::format("{} would lose the certificate that verifies the {}{}", place, describe(old), advice)
              : fmt::format("{} would lose the {}, and get no newer one from the same key{}", place, describe(old),
                            advice));
    }
  }

  /// A CA may end a hold, and may replace its own revoked certificate.
  bool becomes_acceptable(const Certificate& certificate, const RevocationIndex& before,
                          const RevocationIndex& after) const {
    constexpr auto rule = RevocationIndex::WithoutIssuer::trust_crls;
    if (certificate.validity().expired(now_)) return false;
    const auto entry = before.revocation_of(certificate, now_, rule);
    if (entry && !entry->is_hold())
      return !after.revocation_of(certificate, now_, rule) && !after.has_revoked_issuer(certificate, now_);
    return before.has_revoked_issuer(certificate, now_) && after.issuers_of(certificate).empty() &&
           !after.revocation_of(certificate, now_, rule);
  }

  void compare_certificates(const RevocationIndex& before, const RevocationIndex& after) {
    const std::vector<Name> names = zones_.after.names();
    const auto losses_at = [&](const Name& name, std::vector<std::string>& losses) {
      for (const Record& record : zones_.after.served_at(name)) {
        for (const Object& object : zones_.objects.local_objects(record)) {
          const auto* certificate = std::get_if<Certificate>(&object);
          if (certificate == nullptr || !becomes_acceptable(*certificate, before, after)) continue;
          losses.push_back(
              fmt::format("the {} at {} is revoked now, and would be accepted again; remove it, or publish the CRL and "
                          "the CA that show its revocation",
                          describe(*certificate), name.text()));
        }
      }
    };
    Pipeline{zones_.options.jobs}.run_slices(names.size(), names_in_slice, [&](std::size_t begin, std::size_t end) {
      std::vector<std::string> losses;
      for (const Name& name : std::span(names).subspan(begin, end - begin)) losses_at(name, losses);
      return [this, losses = std::move(losses)] { append(review_.losses, losses); };
    });
  }

  const ZoneComparison& zones_;
  Time now_;
  RevocationReview& review_;
  std::unordered_set<Name> affected_;
  /// What the zone holds before or after the plan.
  Authorities known_;
};

}  // namespace

void review_crls(const ZoneComparison& zones, RevocationReview& review) { CrlGuard(zones, review).run(); }

}  // namespace certdir
