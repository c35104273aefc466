// Defines the input of the status rules: the CRLs, OCSP responses and CRL signers that have been collected so far.
#pragma once

#include <vector>

#include "pki/revocation/crl.hpp"
#include "pki/revocation/ocsp.hpp"

namespace certdir {

/// A CRL, with what the place that it came from tells about it.
struct CrlFact {
  Crl crl;
  /// The certificates whose own distribution point served this CRL.
  std::vector<Certificate> served_for = {};
  /// True if it came from the signed zone that vouches for the certificate being checked.
  bool vouched_by_zone = false;
};

struct RevocationFacts {
  std::vector<CrlFact> crls;
  std::vector<OcspResponse> ocsp_responses = {};
  /// The paths of CRL signers that are not among the certificate's issuers. Each starts with the signer, ends at the
  /// top of the path being checked or at a trust anchor above that, and is valid apart from revocation.
  std::vector<CertificatePath> signer_paths = {};
  /// The certificates for which DNS has been searched to the end, so that `crls` has all that is published for them.
  std::vector<Certificate> searched_in_dns = {};
  /// The issuers of the path that neither a trust anchor nor DNSSEC vouches for. Anyone can make a key under which a
  /// given signature verifies, so such an issuer may not be the real one.
  std::vector<Certificate> unauthenticated_issuers = {};
};

}  // namespace certdir
