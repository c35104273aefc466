#include "pki/revocation/crl_series.hpp"

#include <algorithm>

namespace certdir {

SignedCrl SignedCrl::verify(const Crl& crl, const std::vector<Certificate>& candidates) {
  const auto signer = std::ranges::find_if(candidates, [&](const Certificate& c) { return crl.verifies_under(c); });
  return {crl, signer != candidates.end() ? std::optional(*signer) : std::nullopt};
}

bool have_same_scope(const Crl& a, const Crl& b) { return a.scope() == b.scope() && a.issuer() == b.issuer(); }

bool in_same_series(const SignedCrl& a, const SignedCrl& b) {
  if (!have_same_scope(a.crl, b.crl)) return false;
  if (a.signer && b.signer) return a.signer->has_same_key(*b.signer);
  return !a.signer && !b.signer && same_bytes(a.crl.authority_key_identifier(), b.crl.authority_key_identifier());
}

bool is_later(const Crl& a, const Crl& b) {
  if (a.number() && b.number() && a.number() != b.number()) return a.number() > b.number();
  return a.validity().from > b.validity().from;
}

bool number_and_date_disagree(const Crl& a, const Crl& b) {
  return is_later(a, b) ? a.validity().from < b.validity().from : b.validity().from < a.validity().from;
}

bool supersedes(const SignedCrl& newer, const SignedCrl& older, Time now) {
  if (!is_later(newer.crl, older.crl) || newer.crl.validity().not_yet_valid(now)) return false;
  if (!in_same_series(newer, older)) return false;
  // A delta CRL lists only the changes since its base, so one on a later base may lack what an older delta has.
  if (newer.crl.is_delta()) return older.crl.is_delta() && newer.crl.base_number() <= older.crl.base_number();
  // A delta CRL that is in date is still needed beside a newer complete CRL: it shows that no other delta is due yet.
  return !older.crl.is_delta() || is_stale(older.crl.validity(), now);
}

bool is_superseded(const SignedCrl& older, const std::vector<SignedCrl>& crls, Time now) {
  return std::ranges::any_of(crls, [&](const SignedCrl& newer) { return supersedes(newer, older, now); });
}

}  // namespace certdir
