#pragma once

#include "pki/public_key.hpp"
#include "pki/x509/openssl.hpp"

// For source files in pki/ only: this brings in the C library.

namespace certdir {

/// The numbers of a certificate's key, read without OpenSSL's slow decoders. A damaged key is an input error.
PublicKey decode_key(const X509* x509);

}  // namespace certdir
