#include "pki/revocation/crl_set.hpp"

#include <algorithm>
#include <tuple>

namespace certdir {
namespace {

bool is_clearly_later(const Crl& a, const Crl& b) { return is_later(a, b) && !number_and_date_disagree(a, b); }

}  // namespace

CrlSet CrlSet::merge(std::vector<SignedCrl> held, std::vector<SignedCrl> fetched, Time now) {
  // Complete CRLs come first, because a delta CRL needs its base.
  std::ranges::sort(fetched, {}, [](const SignedCrl& next) {
    return std::tuple(next.crl.is_delta(), next.crl.validity().from, as_text(next.crl.fingerprint().bytes()));
  });
  CrlSet set(std::move(held));
  for (const SignedCrl& next : fetched) set.add(next, now);
  return set;
}

bool CrlSet::holds(const Crl& crl) const { return std::ranges::find(crls_, crl, &SignedCrl::crl) != crls_.end(); }

void CrlSet::add(const SignedCrl& fetched, Time now) {
  bool is_needed = true;
  std::vector<Crl> replaced;
  for (const SignedCrl& other : crls_) {
    if (other.crl == fetched.crl || (is_clearly_later(other.crl, fetched.crl) && can_replace(other, fetched, now))) {
      is_needed = false;
    } else if (can_replace(fetched, other, now)) {
      replaced.push_back(other.crl);
    }
  }
  std::erase_if(crls_, [&](const SignedCrl& other) { return std::ranges::count(replaced, other.crl) > 0; });
  if (is_needed) crls_.push_back(fetched);
}

/// Returns whether whoever has `next` in place of `old` misses nothing that the CA still wants them to know.
bool CrlSet::can_replace(const SignedCrl& next, const SignedCrl& old, Time now) const {
  if (is_later(old.crl, next.crl) || !in_same_series(next, old)) return false;
  if (next.crl.validity().not_yet_valid(now) && !old.crl.validity().not_yet_valid(now)) return false;
  if (next.crl.is_delta() && !old.crl.is_delta()) return false;
  // A delta CRL lists only the changes since its base, so one on a later base may lack what an older delta has.
  if (next.crl.base_number() > old.crl.base_number() && !has_base_of(next)) return false;
  return is_clearly_later(next.crl, old.crl) || next.crl.lists_all_of(old.crl);
}

bool CrlSet::has_base_of(const SignedCrl& delta) const {
  return std::ranges::any_of(crls_, [&](const SignedCrl& other) {
    return !other.crl.is_delta() && other.crl.number() >= delta.crl.base_number() && in_same_series(other, delta);
  });
}

}  // namespace certdir
