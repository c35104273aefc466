// Detects keys and digests that are weak enough to allow forgery; it includes OpenSSL's headers, so only
// source files in pki/ may use it.
#pragma once

#include "pki/x509/openssl.hpp"

namespace certdir {

// These checks are used instead of OpenSSL's security levels, because even level 1 refuses SHA-1, which long-lived
// private CAs still use.

/// Whether the certificate's key is weaker than RSA-1024. Returns false for a key that OpenSSL cannot decode.
bool has_weak_key(const X509* certificate);

/// `digest` is an NID.
inline bool is_forgeable(int digest) { return digest == NID_md5 || digest == NID_md4 || digest == NID_md2; }

/// The NID of the digest that `certificate` is signed with.
int signature_digest(X509* certificate);

}  // namespace certdir
