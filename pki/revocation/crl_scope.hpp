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

/// Returns every name by which a CRL's issuing distribution point could take in `certificate`.
std::vector<PointName> point_names_of(const Certificate& certificate);

}  // namespace certdir
