#include "pki/revocation/crl_entries.hpp"

#include <algorithm>
#include <tuple>

namespace certdir {
namespace {

/// Returns whether `later` releases `certificate` from the hold that `holding` lists. This is steps (i) to (k) of
/// RFC 5280 section 6.3.3, extended to CRLs that are no longer current. If `later` lists a hold again, that entry
/// stands by itself.
bool ends_hold(const SignedCrl& later, const SignedCrl& holding, const Certificate& certificate, Time now) {
  const Crl& crl = later.crl;
  if (!in_same_series(later, holding) || !is_later(crl, holding.crl)) return false;
  if (crl.flaw() || crl.validity().not_yet_valid(now) || number_and_date_disagree(crl, holding.crl)) return false;
  if (!crl.is_delta()) return true;
  return !is_stale(crl.validity(), now) && (crl.releases(certificate) || supersedes(later, holding, now));
}

}  // namespace

bool applies_at(const RevocationEntry& entry, const Validity& issued, Time now) {
  return !issued.not_yet_valid(now) || entry.date <= now + clock_skew;
}

std::vector<StandingEntry> standing_entries(const Certificate& certificate, const std::vector<SignedCrl>& crls,
                                            Time now) {
  std::vector<StandingEntry> listings;
  for (const SignedCrl& source : crls) {
    const auto entry = source.crl.entry_for(certificate);
    if (!entry || !applies_at(*entry, source.crl.validity(), now)) continue;
    const auto ends_it = [&](const SignedCrl& later) { return ends_hold(later, source, certificate, now); };
    if (!entry->is_hold() || std::ranges::none_of(crls, ends_it)) listings.push_back({source, *entry});
  }
  std::ranges::sort(listings, {}, [](const StandingEntry& listing) {
    return std::tuple(listing.entry.is_hold(), listing.entry.date, listing.source.crl.fingerprint().hex());
  });
  return listings;
}

bool is_revoked_by_issuer(const Certificate& certificate, const Certificate& issuer, const RevocationFacts& facts,
                          Time now) {
  std::vector<SignedCrl> own;
  for (const CrlFact& fact : facts.crls) {
    if (fact.crl.verifies_under(issuer)) own.push_back({fact.crl, issuer});
  }
  return !standing_entries(certificate, own, now).empty();
}

std::vector<Certificate> revoking_signers(std::span<const Certificate> path, const RevocationFacts& facts, Time now) {
  std::vector<Certificate> signers;
  for (const Certificate& issuer : path.subspan(1)) {
    // The issuing key revokes whatever its key usage says. Anyone can make a copy of a CA certificate that lacks
    // cRLSign, and such a copy must not hide the CA's CRL.
    if (signers.empty() || issuer.may_sign_crls()) signers.push_back(issuer);
  }
  // Two delegated CRL signers may revoke each other, and we cannot tell which key was stolen. Both may still revoke
  // certificates until a CRL from their CA's own key revokes one of them.
  for (const CertificatePath& signer_path : facts.signer_paths) {
    const auto is_revoked = [&](const Certificate& certificate, const Certificate& issuer) {
      return is_revoked_by_issuer(certificate, issuer, facts, now);
    };
    if (std::ranges::adjacent_find(signer_path, is_revoked) == signer_path.end())
      signers.push_back(signer_path.front());
  }
  return signers;
}

}  // namespace certdir
