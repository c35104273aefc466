// Sets up X509_verify_cert for a given certification path; it includes OpenSSL's headers, so only source
// files in pki/ may use it.
#pragma once

#include <span>

#include "pki/x509/certificate.hpp"
#include "pki/x509/openssl.hpp"

namespace certdir {

/// One run of X509_verify_cert. The last certificate of `path` is the only trust anchor, and OpenSSL can build its
/// chain only from `path`.
class VerifyContext {
 public:
  VerifyContext(const CertificatePath& path, Time now, unsigned long flags);

  X509_STORE_CTX* get() const { return context_.get(); }
  /// `callback` can get `state` back with X509_STORE_CTX_get_app_data.
  bool verify(X509_STORE_CTX_verify_cb callback, void* state) const;
  /// Whether OpenSSL, which builds a chain of its own, built exactly `path`.
  bool followed(const CertificatePath& path) const;

 private:
  Store store_;
  CertificateStack untrusted_;
  Owned<X509_STORE_CTX, X509_STORE_CTX_free> context_;
};

}  // namespace certdir
