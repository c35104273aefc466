// Extracts the public key from a certificate; it includes OpenSSL's headers, so only source files in pki/ may
// use it.
#pragma once

#include "pki/public_key.hpp"
#include "pki/x509/openssl.hpp"

namespace certdir {

/// Reads the parameters of a certificate's key without OpenSSL's slow decoders. Throws an input error if the key is
/// damaged.
PublicKey decode_key(const X509* x509);

}  // namespace certdir
