#include "pki/x509/verify_context.hpp"

namespace certdir {

VerifyContext::VerifyContext(const CertificatePath& path, Time now, unsigned long flags)
    : store_(must(X509_STORE_new())), untrusted_(must(sk_X509_new_null())), context_(must(X509_STORE_CTX_new())) {
  must(X509_STORE_add_cert(store_.get(), path.back().native()));
  for (const Certificate& issuer : std::span(path).subspan(1))
    must(X509_add_cert(untrusted_.get(), issuer.native(), X509_ADD_FLAG_UP_REF));
  must(X509_STORE_CTX_init(get(), store_.get(), path.front().native(), untrusted_.get()));
  // An anchor need not be a root: trust bundles hold intermediate CAs.
  X509_STORE_CTX_set_flags(get(), flags | X509_V_FLAG_PARTIAL_CHAIN);
  X509_STORE_CTX_set_time(get(), 0, to_unix(now));
}

bool VerifyContext::verify(X509_STORE_CTX_verify_cb callback, void* state) const {
  const OpensslScope scope;
  X509_STORE_CTX_set_verify_cb(get(), callback);
  must(X509_STORE_CTX_set_app_data(get(), state));
  return X509_verify_cert(get()) == 1;
}

bool VerifyContext::followed(const CertificatePath& path) const {
  const STACK_OF(X509)* chain = X509_STORE_CTX_get0_chain(get());
  if (sk_X509_num(chain) != static_cast<int>(path.size())) return false;
  for (int i = 0; i < sk_X509_num(chain); ++i) {
    if (X509_cmp(sk_X509_value(chain, i), path[static_cast<std::size_t>(i)].native()) != 0) return false;
  }
  return true;
}

}  // namespace certdir
