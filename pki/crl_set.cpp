#include "pki/crl_set.hpp"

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
    return !other.crl.validity().premature(now_) && other.signer.has_same_key(item.signer) &&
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
    const bool usable = item.crl.is_delta() ? validity.covers(now_) : !validity.premature(now_);
    if (usable && !is_replaced(item)) crls.push_back(item.crl);
  }
  std::ranges::stable_sort(crls, [](const Crl& a, const Crl& b) { return a.validity().from > b.validity().from; });
  return crls;
}

bool CrlSet::is_released(const Signed& item, const Certificate& certificate) const {
  return std::ranges::any_of(items_, [&](const Signed& delta) {
    return delta.signer.has_same_key(item.signer) && delta.crl.updates(item.crl) && delta.crl.validity().covers(now_) &&
           !is_replaced(delta) && delta.crl.releases(certificate);
  });
}

std::optional<CrlEntry> CrlSet::entry_for(const Certificate& certificate, const Certificate& issuer) const {
  for (const Signed& item : items_) {
    auto entry = item.signer.has_same_key(issuer) && item.crl.issuer() == certificate.issuer()
                     ? item.crl.entry_for(certificate)
                     : std::nullopt;
    if (!entry || is_replaced(item) || is_released(item, certificate)) continue;
    if (!item.crl.validity().premature(now_) || entry->date <= now_ + clock_skew) return entry;
  }
  return std::nullopt;
}

bool CrlSet::lacks_base(const Certificate& certificate) const {
  const std::vector<Crl> crls = in_force();
  return std::ranges::any_of(crls, [&](const Crl& delta) {
    const auto is_outrun = [&](const Crl& base) {
      return !base.is_delta() && base.has_same_scope(delta) && base.names_same_key(delta);
    };
    return delta.is_delta() && delta.issuer() == certificate.issuer() && std::ranges::any_of(crls, is_outrun) &&
           std::ranges::none_of(crls, [&](const Crl& base) { return delta.updates(base); });
  });
}

bool CrlSet::lacks_delta(const Certificate& certificate) const {
  const std::vector<Crl> crls = in_force();
  return std::ranges::any_of(crls, [&](const Crl& base) {
    return !base.is_delta() && base.issuer() == certificate.issuer() &&
           (base.announces_deltas() || !certificate.delta_crl_urls().empty()) &&
           std::ranges::none_of(crls, [&](const Crl& delta) { return delta.updates(base); });
  });
}

}  // namespace certdir
