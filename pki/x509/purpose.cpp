#include "pki/x509/purpose.hpp"

#include <array>

#include "base/containers.hpp"
#include "pki/x509/openssl.hpp"

namespace certdir {
namespace {

/// Whether the certificate allows S/MIME encryption by key agreement. OpenSSL's own check requires keyEncipherment,
/// which an elliptic-curve key cannot have.
bool allows_smime_key_agreement(X509* x509) {
  constexpr int netscape_smime_bit = 2;
  constexpr std::array key_agreement_types{EVP_PKEY_EC, EVP_PKEY_X25519, EVP_PKEY_X448, EVP_PKEY_DH, EVP_PKEY_DHX};
  const EVP_PKEY* key = X509_get0_pubkey(x509);
  const auto netscape =
      try_extension<ASN1_BIT_STRING, ASN1_BIT_STRING_free>(X509_get0_extensions(x509), NID_netscape_cert_type);
  // OpenSSL reports every key usage or extended key usage bit as set if that extension is absent.
  return key != nullptr && contains(key_agreement_types, EVP_PKEY_get_base_id(key)) &&
         (X509_get_key_usage(x509) & KU_KEY_AGREEMENT) != 0 && (X509_get_extended_key_usage(x509) & XKU_SMIME) != 0 &&
         (!netscape || ASN1_BIT_STRING_get_bit(netscape.get(), netscape_smime_bit) != 0);
}

}  // namespace

int purpose_id(Purpose purpose) {
  switch (purpose) {
    case Purpose::smime_sign: return X509_PURPOSE_SMIME_SIGN;
    case Purpose::smime_encrypt: return X509_PURPOSE_SMIME_ENCRYPT;
    case Purpose::tls_server: return X509_PURPOSE_SSL_SERVER;
    case Purpose::tls_client: return X509_PURPOSE_SSL_CLIENT;
    case Purpose::any: break;
  }
  return X509_PURPOSE_ANY;
}

bool fits_purpose(const Certificate& certificate, Purpose purpose) {
  if (purpose == Purpose::any) return true;
  const ErrorQueueGuard guard;
  return X509_check_purpose(certificate.native(), purpose_id(purpose), 0) > 0 ||
         (purpose == Purpose::smime_encrypt && allows_smime_key_agreement(certificate.native()));
}

std::optional<bool> trust_settings_allow(ByteView der, Purpose purpose) {
  const auto x509 = decode_der<X509, d2i_X509_AUX, X509_free>(der);
  if (!x509) return std::nullopt;
  if (purpose == Purpose::any) return sk_ASN1_OBJECT_num(X509_get0_reject_objects(x509.get())) <= 0;
  const ErrorQueueGuard guard;
  const int use = X509_PURPOSE_get_trust(X509_PURPOSE_get0(X509_PURPOSE_get_by_id(purpose_id(purpose))));
  return X509_check_trust(x509.get(), use, 0) != X509_TRUST_REJECTED;
}

}  // namespace certdir
