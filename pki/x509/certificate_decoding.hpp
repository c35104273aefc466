#pragma once

// For source files in pki/ only: this brings in the C library.
#include "pki/x509/openssl.hpp"

namespace certdir {

// OpenSSL 3.0 spends nearly all of d2i_X509 in searching its decoders for one that reads the key. These give it fewer
// to search.

/// Enough to read fields. Null if `der` is not exactly one certificate.
OwnedX509 decode_without_key(ByteView der);

/// Enough to have the certificate verified, which happens in the system's own library context. Null unless its key is
/// RSA, EC or Ed25519 and the system uses OpenSSL's default provider.
OwnedX509 decode_with_common_key(ByteView der);

}  // namespace certdir
