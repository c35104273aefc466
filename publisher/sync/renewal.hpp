// Decides when a certificate of the zone may give way to one of the input.
#pragma once

#include <optional>

#include "pki/x509/certificate.hpp"
#include "publisher/directory.hpp"
#include "publisher/revocation_index.hpp"

namespace certdir {

class RenewalRules {
 public:
  /// `authorities` has the CAs and CRLs of both the zone and the input. It must outlive this object.
  RenewalRules(const RevocationIndex& authorities, const PublishOptions& options)
      : authorities_(authorities), options_(options) {}

  /// Returns whether it has expired or is revoked for good, so that nobody would miss it.
  bool is_spent(const Certificate& certificate) const;
  /// Returns whether `next` is from the same CA name, names the same identity at `owner`, has started, is not revoked,
  /// and serves the purposes of `current`. A CA's renewal must have the same key, which its CRLs and certificates need.
  bool renews(const Certificate& next, const Certificate& current, const Name& owner) const;

 private:
  bool names_same_identity(const Certificate& next, const Certificate& current, const Name& owner) const;

  const RevocationIndex& authorities_;
  const PublishOptions& options_;
};

/// Returns whether `a` starts before `b`, or starts with it and ends sooner.
bool is_older(const Certificate& a, const Certificate& b);

}  // namespace certdir
