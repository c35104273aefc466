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

/// From version 3.2 on, OpenSSL caches the decoders for each type of key. If memory runs out while it collects them, it
/// caches that there are none, and every later key of that type looks damaged.
void load_key_decoders() {
  constexpr unsigned long first_version_with_cache = 0x30200000;
  if (OpenSSL_version_num() < first_version_with_cache) return;
  const OpensslScope scope;
  for (const int type : {NID_rsaEncryption, NID_rsassaPss, NID_dsa, NID_X9_62_id_ecPublicKey, NID_ED25519, NID_ED448,
                         NID_X25519, NID_X448}) {
    EVP_PKEY* unused = nullptr;
    // The arguments are the cache's key, so they must be the ones that d2i_X509 uses.
    OSSL_DECODER_CTX_free(must(OSSL_DECODER_CTX_new_for_pkey(&unused, "DER", "SubjectPublicKeyInfo", OBJ_nid2ln(type),
                                                             EVP_PKEY_PUBLIC_KEY, nullptr, nullptr)));
  }
}

}  // namespace

void load_openssl_algorithms() {
  load_all(EVP_MD_do_all_provided);
  load_all(EVP_KEYMGMT_do_all_provided);
  load_all(EVP_SIGNATURE_do_all_provided);
  load_all(OSSL_DECODER_do_all_provided);
  load_key_decoders();
  // TLS needs these as well.
  load_all(EVP_CIPHER_do_all_provided);
  load_all(EVP_KDF_do_all_provided);
  load_all(EVP_KEYEXCH_do_all_provided);
  load_all(EVP_MAC_do_all_provided);
  load_all(EVP_RAND_do_all_provided);
}

}  // namespace certdir
