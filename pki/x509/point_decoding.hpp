// Decodes the extensions that hold CRL distribution points. Include it only from source files in pki/, because it
// brings in the OpenSSL headers.
#pragma once

#include <vector>

#include "pki/x509/distribution_point.hpp"
#include "pki/x509/openssl.hpp"

namespace certdir {

/// Decodes the cRLDistributionPoints or freshestCRL extension of an object that `issuer` issued. A damaged extension
/// gives no points.
std::vector<DistributionPoint> decode_distribution_points(const STACK_OF(X509_EXTENSION) * extensions, int nid,
                                                          const X509_NAME* issuer);

/// Returns the point that RFC 5280 section 6.3.3 assumes for CRLs that a certificate does not name. Its names are the
/// certificate's issuer and the issuer's alternative names.
DistributionPoint decode_issuer_point(const X509* certificate);

/// A damaged extension is an input error.
IssuingDistributionPoint decode_issuing_point(const X509_CRL* crl);

}  // namespace certdir
