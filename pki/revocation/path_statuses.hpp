// This file decides the revocation status of each certificate in a path from all the available CRLs.
#pragma once

#include "pki/revocation/crl_set.hpp"
#include "pki/revocation/crl_validation.hpp"

namespace certdir {

enum class Anchoring { anchored, unanchored };

struct CrlEvidence {
  /// The path's own certificates, and separate CRL signers with their issuers.
  const std::vector<Certificate>& signers;
  /// The paths of the separate signers, each valid but for revocation.
  const std::vector<CertificatePath>& signer_paths;
  /// The CRLs that one of those signed, and the rest.
  const CrlSet& verified;
  const std::vector<Crl>& unverified;
};

/// The status of each certificate of `path` but the last. OpenSSL applies only the one CRL that fits best; here every
/// CRL that counts can revoke. Without an anchor, whoever made the top of the path can make CRL signers too, so only a
/// CRL under the issuer's own key clears a certificate.
std::vector<RevocationStatus> path_statuses(const CertificatePath& path, const CrlEvidence& evidence,
                                            Anchoring anchoring);

}  // namespace certdir
