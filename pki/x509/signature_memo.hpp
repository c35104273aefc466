#pragma once

#include "pki/memo.hpp"
#include "pki/x509/openssl.hpp"

// For source files in pki/ only: this brings in the C library.

namespace certdir {

/// Remembers whose keys verify the signature of one certificate or CRL.
class SignatureMemo {
 public:
  /// `signer` is a Certificate, and `verify` is X509_verify or X509_CRL_verify, bound to the object.
  template <typename Signer, typename Verify>
  bool verifies_under(const Signer& signer, Verify verify) {
    return results_.get(signer.fingerprint(), [&] {
      const ErrorQueueGuard guard;
      EVP_PKEY* key = X509_get0_pubkey(signer.native());
      return key != nullptr && verify(key) == 1;
    });
  }

 private:
  Memo<bool> results_;
};

}  // namespace certdir
