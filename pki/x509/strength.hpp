#pragma once

#include "pki/x509/openssl.hpp"

// For source files in pki/ only: this brings in the C library.

namespace certdir {

// OpenSSL's lowest security level would also refuse SHA-1, which long-lived private CAs still use.

/// Weaker than RSA-1024. A key that OpenSSL cannot decode is not judged here.
bool has_weak_key(const X509* certificate);

/// `digest` is an NID.
inline bool is_forgeable(int digest) { return digest == NID_md5 || digest == NID_md4 || digest == NID_md2; }

/// The NID of the digest that `certificate` is signed with.
int signature_digest(X509* certificate);

}  // namespace certdir
