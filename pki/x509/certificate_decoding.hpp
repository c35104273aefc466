// Decodes certificates faster than a plain d2i_X509 does; it includes OpenSSL's headers, so only source files
// in pki/ may use it.
#pragma once

#include "pki/x509/openssl.hpp"

namespace certdir {

// OpenSSL 3.0 spends nearly all of d2i_X509 searching its decoders for one that reads the public key. These functions
// give it fewer decoders to search.

/// Decodes everything but the public key. Returns null if `der` is not exactly one certificate.
OwnedX509 decode_without_key(ByteView der);

/// Decodes the certificate with its key, so that it can be verified; verification still runs in the default library
/// context. Returns null unless the key is RSA, EC or Ed25519, the system uses OpenSSL's default provider, and
/// may_borrow_openssl_provider is set.
OwnedX509 decode_with_common_key(ByteView der);

}  // namespace certdir
