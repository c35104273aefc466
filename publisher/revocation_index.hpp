// Tells which certificates a set of CA certificates and CRLs revokes, by the status rules that lookup uses.
#pragma once

#include <map>
#include <optional>
#include <vector>

#include "pki/revocation/status.hpp"

namespace certdir {

/// Threads may share an index once it is filled.
class RevocationIndex {
 public:
  /// Whether a CRL counts although the certificate's issuer is not in the index, so that nothing can verify it. For a
  /// client it does, if both come from one signed zone.
  enum class WithoutIssuer { ignore_crls, trust_crls };

  /// Adds a certificate that issues certificates or signs CRLs.
  void add(const Certificate& issuer) { issuers_.emplace(issuer.subject(), issuer); }
  void add(const Crl& crl) { crls_.emplace(crl.issuer(), crl); }

  std::vector<Certificate> issuers_named(const DistinguishedName& name) const;
  std::vector<Crl> crls_of(const DistinguishedName& issuer) const;

  /// Returns the entry by which `certificate` is revoked or on hold at `now`.
  std::optional<RevocationEntry> revocation_of(const Certificate& certificate, Time now, WithoutIssuer rule) const;
  /// Returns whether the index has issuers of `certificate`, and each of them is revoked or below a revoked CA.
  bool has_revoked_issuer(const Certificate& certificate, Time now, std::size_t depth = 0) const;
  /// Returns the certificates whose key signed `certificate`.
  std::vector<Certificate> issuers_of(const Certificate& certificate) const;

 private:
  std::vector<CertificatePath> signer_paths(const Certificate& issuer, const std::vector<CrlFact>& crls) const;

  std::multimap<DistinguishedName, Certificate> issuers_;
  std::multimap<DistinguishedName, Crl> crls_;
};

}  // namespace certdir
