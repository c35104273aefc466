// Decides when a certificate of the zone may give way to one of the input.
#pragma once

#include <map>
#include <vector>

#include "mapping/identity.hpp"
#include "pki/x509/certificate.hpp"
#include "publisher/directory.hpp"
#include "publisher/zone/revocation_index.hpp"

namespace certdir {

class RenewalRules {
 public:
  /// `authorities` has the CAs and CRLs of both the zone and the input.
  RenewalRules(RevocationIndex authorities, const PublishOptions& options)
      : authorities_(std::move(authorities)), revoked_keys_(authorities_, options.now), options_(options) {}
  RenewalRules(const RenewalRules&) = delete;
  RenewalRules& operator=(const RenewalRules&) = delete;

  /// A hold does not count as a revocation here, because the CA may still release it.
  bool is_expired_or_revoked(const Certificate& certificate) const;
  /// Returns whether `next` is from the same CA name, names the same identity at `owner`, has started, is not revoked,
  /// and serves the purposes of `current`. A CA's renewal must have the same key, which its CRLs and certificates need.
  bool renews(const Certificate& next, const Certificate& current, const Name& owner);

 private:
  struct Comparison {
    /// The identities of the current certificate that the next one does not have.
    std::vector<Identity> lost;
    bool keeps_any;
  };

  const Comparison& compare(const Certificate& next, const Certificate& current);
  bool names_same_identity(const Certificate& next, const Certificate& current, const Name& owner);

  RevocationIndex authorities_;
  RevokedCaKeys revoked_keys_;
  const PublishOptions& options_;
  /// A certificate with many names is compared with its renewal at each of them.
  std::map<std::pair<Fingerprint, Fingerprint>, Comparison> comparisons_;
};

/// Returns whether `a` starts before `b`, or starts with it and ends sooner.
bool is_older(const Certificate& a, const Certificate& b);

}  // namespace certdir
