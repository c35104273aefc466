#include "pki/x509/strength.hpp"

#include <array>

#include "base/containers.hpp"
#include "pki/public_key.hpp"

namespace certdir {

bool has_weak_key(const X509* certificate) {
  const OpensslScope scope;
  const EVP_PKEY* key = X509_get0_pubkey(certificate);
  if (key == nullptr) return false;
  // Check the modulus size too, because OpenSSL rounds its strength estimate and so rates RSA-920 as high as RSA-1024.
  const bool by_modulus = contains(std::array{EVP_PKEY_RSA, EVP_PKEY_RSA_PSS, EVP_PKEY_DSA}, EVP_PKEY_get_base_id(key));
  return EVP_PKEY_get_security_bits(key) < 80 ||
         (by_modulus && EVP_PKEY_get_bits(key) < static_cast<int>(fewest_modulus_bits));
}

int signature_digest(X509* certificate) {
  const OpensslScope scope;
  int digest = NID_undef;
  X509_get_signature_info(certificate, &digest, nullptr, nullptr, nullptr);
  return digest;
}

}  // namespace certdir
