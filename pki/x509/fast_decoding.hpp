// Lets a program that owns its process choose a faster way to decode the public keys of certificates.
#pragma once

#include <atomic>

namespace certdir {

/// If this is set, keys are decoded several times faster, by way of an OpenSSL provider that borrows algorithms from
/// the default one. That relies on how OpenSSL is set up, so a library must leave it unset.
inline std::atomic<bool> may_borrow_openssl_provider = false;

}  // namespace certdir
