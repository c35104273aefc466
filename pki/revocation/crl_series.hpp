// Decides which CRLs form one series, and which of them supersedes another. Every command uses these rules.
#pragma once

#include <optional>
#include <vector>

#include "pki/revocation/crl.hpp"

namespace certdir {

/// A CRL with the certificate whose key signed it.
struct SignedCrl {
  Crl crl;
  /// This is nullopt if no certificate that we have verifies the signature.
  std::optional<Certificate> signer;

  /// Pairs `crl` with the first of `candidates` that signed it, if any did.
  static SignedCrl verify(const Crl& crl, const std::vector<Certificate>& candidates);
};

/// Returns whether both have the same issuer name and the same issuing distribution point.
bool have_same_scope(const Crl& a, const Crl& b);

/// A series is an issuer name, a signing key and an issuing distribution point. Two unverified CRLs are compared by
/// the key that they claim. An unverified CRL is never in the series of a verified one, so a forged CRL cannot
/// displace a real one.
bool in_same_series(const SignedCrl& a, const SignedCrl& b);

/// Orders two CRLs of one series by CRL number (RFC 5280 section 5.2.3). If either has no number, or the numbers are
/// equal, thisUpdate decides.
bool is_later(const Crl& a, const Crl& b);

/// Returns whether the CRL with the higher number has the earlier date, as happens after a CA has reset its counter.
bool number_and_date_disagree(const Crl& a, const Crl& b);

/// Returns whether a client that has `newer` has no more use for `older` at the time `now`.
bool supersedes(const SignedCrl& newer, const SignedCrl& older, Time now);

/// Returns whether any of `crls` supersedes `older`.
bool is_superseded(const SignedCrl& older, const std::vector<SignedCrl>& crls, Time now);

/// A CRL or an OCSP response is stale from the very second of its nextUpdate, as it is for OpenSSL.
inline bool is_stale(const Validity& validity, Time now) { return validity.until && *validity.until <= now; }

}  // namespace certdir
