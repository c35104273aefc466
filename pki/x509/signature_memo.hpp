// Caches the results of signature checks; it includes OpenSSL's headers, so only source files in pki/ may use
// it.
#pragma once

#include "pki/memo.hpp"
#include "pki/x509/openssl.hpp"

namespace certdir {

/// Caches, for each signer, whether its key verifies the signature of one certificate or CRL.
class SignatureMemo {
 public:
  /// `signer` is a Certificate. `verify` takes a public key, and calls X509_verify or X509_CRL_verify on the signed
  /// object.
  template <typename Signer, typename Verify>
  bool verifies_under(const Signer& signer, Verify verify) {
    return results_.get(signer.fingerprint(), [&] {
      const OpensslScope scope;
      EVP_PKEY* key = X509_get0_pubkey(signer.native());
      return key != nullptr && verify(key) == 1;
    });
  }

 private:
  Memo<bool> results_;
};

}  // namespace certdir
