#include "pki/x509/openssl_set_up.hpp"

#include <openssl/decoder.h>
#include <openssl/evp.h>
#include <openssl/kdf.h>

#include "pki/x509/openssl.hpp"

namespace certdir {
namespace {

template <typename Algorithm>
void load_all(void (*for_each)(OSSL_LIB_CTX*, void (*)(Algorithm*, void*), void*)) {
  const OpensslScope scope;
  for_each(
      nullptr, [](Algorithm* /*algorithm*/, void* /*data*/) {}, nullptr);
}

}  // namespace

void load_openssl_algorithms() {
  load_all(EVP_MD_do_all_provided);
  load_all(EVP_KEYMGMT_do_all_provided);
  load_all(EVP_SIGNATURE_do_all_provided);
  load_all(OSSL_DECODER_do_all_provided);
  // TLS needs these as well.
  load_all(EVP_CIPHER_do_all_provided);
  load_all(EVP_KDF_do_all_provided);
  load_all(EVP_KEYEXCH_do_all_provided);
  load_all(EVP_MAC_do_all_provided);
  load_all(EVP_RAND_do_all_provided);
}

}  // namespace certdir
