#pragma once

// For source files in pki/ only: this brings in the C library.
#include <span>

#include "pki/x509/certificate.hpp"
#include "pki/x509/openssl.hpp"

namespace certdir {

/// One run of X509_verify_cert that knows only `path`, with its last certificate as the anchor, and `others`.
class VerifyContext {
 public:
  VerifyContext(const CertificatePath& path, std::span<const Certificate> others, Time now, unsigned long flags);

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
