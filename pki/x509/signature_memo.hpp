// Caches the results of signature checks; it includes OpenSSL's headers, so only source files in pki/ may use
// it.
#pragma once

#include <map>
#include <mutex>

#include "base/digest.hpp"
#include "pki/x509/openssl.hpp"

namespace certdir {

/// Caches, for each signer, whether its key verifies the signature of one certificate or CRL.
class SignatureMemo {
 public:
  /// `signer` is a Certificate. `verify` takes a public key, and calls X509_verify or X509_CRL_verify on the signed
  /// object.
  template <typename Signer, typename Verify>
  bool verifies_under(const Signer& signer, Verify verify) {
    constexpr std::size_t max_results = 16;
    const Fingerprint& fingerprint = signer.fingerprint();
    const std::lock_guard lock(mutex_);
    if (const auto known = results_.find(fingerprint); known != results_.end()) return known->second;
    if (results_.size() == max_results) results_.clear();
    // The scope throws as it ends if OpenSSL ran out of memory, and such a result must not be kept.
    const bool verifies = [&] {
      const OpensslScope scope;
      EVP_PKEY* key = X509_get0_pubkey(signer.native());
      return key != nullptr && verify(key) == 1;
    }();
    return results_[fingerprint] = verifies;
  }

 private:
  std::mutex mutex_;
  std::map<Fingerprint, bool> results_;
};

}  // namespace certdir
