#include "pki/revocation/crl_set.hpp"

#include <algorithm>

namespace certdir {
namespace {

/// A CA whose clock is ahead of ours must still be able to revoke at once.
constexpr Seconds clock_skew = std::chrono::minutes(10);

}  // namespace

bool CrlSet::add_if_signed(const Crl& crl, const std::vector<Certificate>& signers) {
  const auto signer = std::ranges::find_if(signers, [&](const Certificate& c) { return crl.is_signed_by(c); });
  if (signer != signers.end()) items_.push_back({crl, *signer});
  return signer != signers.end();
}

void CrlSet::add_if_under_key(const Crl& crl, const Certificate& issuer) {
  if (crl.issuer() == issuer.subject() && crl.verifies_under(issuer)) items_.push_back({crl, issuer});
}

bool CrlSet::is_replaced(const Signed& item) const {
  return std::ranges::any_of(items_, [&](const Signed& other) {
    return !other.crl.validity().not_yet_valid(now_) && other.signer.has_same_key(item.signer) &&
           other.crl.replaces(item.crl);
  });
}

bool CrlSet::is_replaced(const Crl& crl) const {
  return std::ranges::any_of(items_, [&](const Signed& item) { return item.crl == crl && is_replaced(item); });
}

std::vector<Crl> CrlSet::in_force() const {
  std::vector<Crl> crls;
  for (const Signed& item : items_) {
    const Validity& validity = item.crl.validity();
    const bool usable = item.crl.is_delta() ? validity.covers(now_) : !validity.not_yet_valid(now_);
    if (usable && !is_replaced(item)) crls.push_back(item.crl);
  }
  std::ranges::stable_sort(crls, [](const Crl& a, const Crl& b) { return a.validity().from > b.validity().from; });
  return crls;
}

bool CrlSet::lifts(const Signed& later, const Signed& item, const Certificate& certificate) const {
  if (later.crl.flaw() || later.crl.validity().not_yet_valid(now_) || !later.signer.has_same_key(item.signer))
    return false;
  return later.crl.replaces(item.crl) || (later.crl.updates(item.crl) && later.crl.validity().covers(now_) &&
                                          !is_replaced(later) && later.crl.releases(certificate));
}

std::optional<CrlEntry> CrlSet::standing_entry(const Signed& item, const Certificate& certificate) const {
  auto entry = item.crl.entry_for(certificate);
  if (!entry || (item.crl.validity().not_yet_valid(now_) && entry->date > now_ + clock_skew)) return std::nullopt;
  const auto lifts_it = [&](const Signed& later) { return lifts(later, item, certificate); };
  return std::ranges::any_of(items_, lifts_it) ? std::nullopt : entry;
}

std::optional<CrlEntry> CrlSet::entry_for(const Certificate& certificate, const Certificate& issuer) const {
  for (const Signed& item : items_) {
    if (!item.signer.has_same_key(issuer) || item.crl.issuer() != certificate.issuer()) continue;
    if (auto entry = standing_entry(item, certificate)) return entry;
  }
  return std::nullopt;
}

std::optional<CrlEntry> CrlSet::delegated_entry_for(const Certificate& certificate,
                                                    const SignerStanding& signers) const {
  for (const Signed& item : items_) {
    auto entry = item.crl.may_cover(certificate) ? standing_entry(item, certificate) : std::nullopt;
    if (!entry || !item.crl.is_signed_by_any(signers.revokers)) continue;
    // The duty of signing can pass to another key, which must then be able to end a hold.
    const auto ends_hold = [&](const Crl& later) {
      return later.replaces(item.crl) && !later.flaw() && later.is_signed_by_any(signers.clearers);
    };
    if (entry->reason != "certificateHold" || std::ranges::none_of(in_force(), ends_hold)) return entry;
  }
  return std::nullopt;
}

bool CrlSet::lacks_base(const Certificate& certificate) const {
  const std::vector<Crl> crls = in_force();
  return std::ranges::any_of(crls, [&](const Crl& delta) {
    const auto is_outrun = [&](const Crl& base) {
      return !base.is_delta() && base.has_same_scope(delta) && base.names_same_key(delta);
    };
    return delta.is_delta() && delta.could_clear(certificate) && std::ranges::any_of(crls, is_outrun) &&
           std::ranges::none_of(crls, [&](const Crl& base) { return delta.updates(base); });
  });
}

bool CrlSet::lacks_delta(const Certificate& certificate) const {
  const std::vector<Crl> crls = in_force();
  return std::ranges::any_of(crls, [&](const Crl& base) {
    return !base.is_delta() && base.may_cover(certificate) &&
           (base.announces_deltas() || !certificate.delta_crl_urls().empty()) &&
           std::ranges::none_of(crls, [&](const Crl& delta) { return delta.updates(base); });
  });
}

}  // namespace certdir
