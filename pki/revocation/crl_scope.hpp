// Decides whether a CRL covers a certificate: steps (b) and (d) of RFC 5280 section 6.3.3.
#pragma once

#include <vector>

#include "pki/revocation/crl.hpp"

namespace certdir {

/// Returns whether `crl` has the name of the certificate's issuer, or of a CRL issuer that the certificate names.
bool is_from_crl_issuer_of(const Crl& crl, const Certificate& certificate);

/// Returns the revocation reasons for which `crl` covers `certificate`, over all of the certificate's distribution
/// points. The RFC calls this interim_reasons_mask. It is empty if the certificate is outside the CRL's scope.
ReasonMask covered_reasons(const Crl& crl, const Certificate& certificate);

/// These return keys under which to file CRLs, so that a CA's many partitions need not all be searched. CRLs of one
/// scope have the same keys, and a CRL that covers a certificate shares a key with it.
std::vector<std::string> scope_keys(const Crl& crl);
std::vector<std::string> scope_keys(const Certificate& certificate);

/// Returns every name by which a CRL's issuing distribution point could take in `certificate`.
std::vector<PointName> point_names_of(const Certificate& certificate);

}  // namespace certdir
