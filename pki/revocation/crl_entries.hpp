// Decides whose CRL entries revoke a certificate, and when a hold has ended.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "pki/revocation/crl_series.hpp"
#include "pki/revocation/facts.hpp"

namespace certdir {

/// Returns whether a revocation applies at `now`. `issued` is the validity of the CRL or OCSP response that states it,
/// which may have been issued after `now` when a past time is judged.
bool applies_at(const RevocationEntry& entry, const Validity& issued, Time now);

struct StandingEntry {
  SignedCrl source;
  RevocationEntry entry;
};

/// Returns the entries for `certificate` in `crls` that still stand, with revocations before holds. An entry counts
/// even if its CRL is stale, flawed, superseded or of another scope. Only a hold can end, and only by a later CRL of
/// its own series.
std::vector<StandingEntry> standing_entries(const Certificate& certificate, const std::vector<SignedCrl>& crls,
                                            Time now);

/// Returns whether a CRL under the key of `issuer` itself revokes `certificate` or holds it.
bool is_revoked_by_issuer(const Certificate& certificate, const Certificate& issuer, const RevocationFacts& facts,
                          Time now);

/// Returns the certificates whose CRL entries count for the first certificate of `path`: its issuer first, then the
/// CAs above that, and then the separate CRL signers.
std::vector<Certificate> revoking_signers(std::span<const Certificate> path, const RevocationFacts& facts, Time now);

}  // namespace certdir
