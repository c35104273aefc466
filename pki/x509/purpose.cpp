#include "pki/x509/purpose.hpp"

#include <algorithm>
#include <array>

#include "base/containers.hpp"
#include "pki/x509/openssl.hpp"

namespace certdir {
namespace {

// OpenSSL's own S/MIME checks do not accept anyExtendedKeyUsage (RFC 8550 section 4.4.4), and require keyEncipherment
// even of an elliptic-curve key. OpenSSL reports every usage bit as set if the extension is absent.

bool has_netscape_bit(const X509* x509, std::initializer_list<int> bits) {
  const auto type =
      try_extension<ASN1_BIT_STRING, ASN1_BIT_STRING_free>(X509_get0_extensions(x509), NID_netscape_cert_type);
  return !type || std::ranges::any_of(bits, [&](int bit) { return ASN1_BIT_STRING_get_bit(type.get(), bit) != 0; });
}

bool extended_usage_allows_mail(X509* x509) {
  return (X509_get_extended_key_usage(x509) & (XKU_SMIME | XKU_ANYEKU)) != 0;
}

int key_type(const X509* x509) {
  const EVP_PKEY* key = X509_get0_pubkey(x509);
  return key != nullptr ? EVP_PKEY_get_base_id(key) : EVP_PKEY_NONE;
}

bool may_sign(X509* x509) {
  constexpr std::array agreeing_only{EVP_PKEY_X25519, EVP_PKEY_X448, EVP_PKEY_DH, EVP_PKEY_DHX};
  return !contains(agreeing_only, key_type(x509)) &&
         (X509_get_key_usage(x509) & (KU_DIGITAL_SIGNATURE | KU_NON_REPUDIATION)) != 0;
}

bool may_encrypt(X509* x509) {
  constexpr std::array signing_only{EVP_PKEY_ED25519, EVP_PKEY_ED448, EVP_PKEY_DSA, EVP_PKEY_RSA_PSS};
  constexpr std::array agreeing{EVP_PKEY_EC, EVP_PKEY_X25519, EVP_PKEY_X448, EVP_PKEY_DH, EVP_PKEY_DHX};
  const std::uint32_t needed = KU_KEY_ENCIPHERMENT | (contains(agreeing, key_type(x509)) ? KU_KEY_AGREEMENT : 0);
  return !contains(signing_only, key_type(x509)) && (X509_get_key_usage(x509) & needed) != 0;
}

bool fits_mail_purpose(X509* x509, Purpose purpose) {
  constexpr int netscape_ssl_client = 0, netscape_smime = 2;
  if (!extended_usage_allows_mail(x509) || !has_netscape_bit(x509, {netscape_ssl_client, netscape_smime})) return false;
  if (purpose == Purpose::mail) return may_sign(x509) || may_encrypt(x509);
  return purpose == Purpose::sign || purpose == Purpose::smime_sign ? may_sign(x509) : may_encrypt(x509);
}

/// Returns the extended key usages that `Purpose` has no word for, such as code signing, or nullopt without the
/// extension.
std::optional<std::vector<Bytes>> other_extended_usages(const Certificate& certificate) {
  const auto all = try_extension<EXTENDED_KEY_USAGE, EXTENDED_KEY_USAGE_free>(
      X509_get0_extensions(certificate.fields()), NID_ext_key_usage);
  if (!all) return std::nullopt;
  constexpr std::array known{NID_email_protect, NID_server_auth, NID_client_auth};
  std::vector<Bytes> others;
  for (int i = 0; i < sk_ASN1_OBJECT_num(all.get()); ++i) {
    const ASN1_OBJECT* usage = sk_ASN1_OBJECT_value(all.get(), i);
    if (!contains(known, OBJ_obj2nid(usage))) others.push_back(encode_der(usage, i2d_ASN1_OBJECT));
  }
  return others;
}

}  // namespace

int purpose_id(Purpose purpose) {
  switch (purpose) {
    case Purpose::mail:
    case Purpose::sign:
    case Purpose::smime_sign: return X509_PURPOSE_SMIME_SIGN;
    case Purpose::encrypt:
    case Purpose::smime_encrypt: return X509_PURPOSE_SMIME_ENCRYPT;
    case Purpose::tls_server: return X509_PURPOSE_SSL_SERVER;
    case Purpose::tls_client: return X509_PURPOSE_SSL_CLIENT;
    case Purpose::any: break;
  }
  return X509_PURPOSE_ANY;
}

bool fits_purpose(const Certificate& certificate, Purpose purpose) {
  if (purpose == Purpose::any) return true;
  const OpensslScope scope;
  if (is_for_mail(purpose)) return fits_mail_purpose(certificate.native(), purpose);
  return X509_check_purpose(certificate.native(), purpose_id(purpose), 0) > 0;
}

bool serves_purposes_of(const Certificate& next, const Certificate& current) {
  const auto has_same = [&](int nid) {
    return same_bytes(extension_bytes(X509_get0_extensions(next.fields()), nid),
                      extension_bytes(X509_get0_extensions(current.fields()), nid));
  };
  // Most renewals are settled here, without the slow decoding of their keys.
  if (next.public_key().type != PublicKey::Type::other &&
      next.public_key().description == current.public_key().description && has_same(NID_key_usage) &&
      has_same(NID_ext_key_usage) && has_same(NID_netscape_cert_type))
    return true;
  for (const Purpose purpose :
       {Purpose::smime_sign, Purpose::smime_encrypt, Purpose::tls_server, Purpose::tls_client}) {
    if (fits_purpose(current, purpose) && !fits_purpose(next, purpose)) return false;
  }
  const auto offered = other_extended_usages(next), needed = other_extended_usages(current);
  return !offered || !needed ||
         std::ranges::all_of(*needed, [&](const Bytes& usage) { return contains(*offered, usage); });
}

bool ca_serves_any_mail(const Certificate& issuer, Purpose purpose) {
  constexpr int netscape_smime_ca = 6;
  const OpensslScope scope;
  return is_for_mail(purpose) && X509_check_ca(issuer.native()) == 1 && extended_usage_allows_mail(issuer.native()) &&
         has_netscape_bit(issuer.native(), {netscape_smime_ca});
}

std::optional<bool> trust_settings_allow(ByteView der, Purpose purpose) {
  const auto x509 = decode_der<X509, d2i_X509_AUX, X509_free>(der);
  if (!x509) return std::nullopt;
  if (purpose == Purpose::any) return sk_ASN1_OBJECT_num(X509_get0_reject_objects(x509.get())) <= 0;
  const OpensslScope scope;
  const int use = X509_PURPOSE_get_trust(X509_PURPOSE_get0(X509_PURPOSE_get_by_id(purpose_id(purpose))));
  return X509_check_trust(x509.get(), use, 0) != X509_TRUST_REJECTED;
}

}  // namespace certdir
