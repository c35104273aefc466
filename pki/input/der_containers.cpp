#include "pki/input/der_containers.hpp"

#include <openssl/cms.h>
#include <openssl/pkcs12.h>
#include <openssl/provider.h>

#include <algorithm>
#include <cmath>

#include "base/containers.hpp"
#include "base/der.hpp"
#include "base/files/text_decoder.hpp"
#include "base/text.hpp"
#include "pki/pem.hpp"
#include "pki/x509/openssl.hpp"
#include "pki/x509/strength.hpp"

namespace certdir {
namespace {

auto decode_cms(ByteView der) { return decode_der<CMS_ContentInfo, d2i_CMS_ContentInfo, CMS_ContentInfo_free>(der); }

bool is_metadata(ByteView content) {
  const std::string text = decode_text(as_text(content));
  return content.empty() ||
         (content[0] != DerElement::sequence && !has_text(text, pem_begin) && !trim(text).starts_with("MI"));
}

void add_certificates(Container& container, const CertificateStack& stack) {
  for (int i = 0; i < sk_X509_num(stack.get()); ++i) {
    container.items.push_back(encode_der(sk_X509_value(stack.get(), i), i2d_X509));
  }
}

/// `preference` is an SMIMEEncryptionKeyPreference, or Outlook's form of it, which is a bare IssuerAndSerialNumber.
bool is_named_by(X509* certificate, const ASN1_TYPE* preference) {
  constexpr std::uint8_t issuer_and_serial = 0xA0, recipient_key_id = 0xA1, key_id = 0x82;
  const Bytes der = encode_der(preference, i2d_ASN1_TYPE);
  ByteReader reader(der);
  const DerElement choice = DerElement::read(reader);
  if (choice.tag == issuer_and_serial || choice.tag == DerElement::sequence) {
    Bytes own = encode_der(X509_get_issuer_name(certificate), i2d_X509_NAME);
    append(own, encode_der(X509_get0_serialNumber(certificate), i2d_ASN1_INTEGER));
    return same_bytes(choice.content, own);
  }
  const ASN1_OCTET_STRING* own_id = X509_get0_subject_key_id(certificate);
  if (own_id == nullptr) return false;
  if (choice.tag == key_id) return same_bytes(choice.content, string_bytes(own_id));
  return choice.tag == recipient_key_id &&
         as_text(choice.content)
             .starts_with(as_text(DerElement::encode(DerElement::octet_string, string_bytes(own_id))));
}

bool prefers_for_encryption(CMS_SignerInfo* signature, X509* certificate) {
  for (const char* oid : {"1.2.840.113549.1.9.16.2.11", "1.3.6.1.4.1.311.16.4"}) {
    const Owned<ASN1_OBJECT, ASN1_OBJECT_free> type(must(OBJ_txt2obj(oid, 1)));
    X509_ATTRIBUTE* attribute = CMS_signed_get_attr(signature, CMS_signed_get_attr_by_OBJ(signature, type.get(), -1));
    const ASN1_TYPE* preference = attribute != nullptr ? X509_ATTRIBUTE_get0_type(attribute, 0) : nullptr;
    if (preference != nullptr && is_named_by(certificate, preference)) return true;
  }
  return false;
}

bool has_signer_among(CMS_SignerInfo* signature, const CertificateStack& certificates) {
  for (int i = 0; i < sk_X509_num(certificates.get()); ++i) {
    if (CMS_SignerInfo_cert_cmp(signature, sk_X509_value(certificates.get(), i)) == 0) return true;
  }
  return false;
}

MessageRole role_of(X509* certificate, STACK_OF(CMS_SignerInfo) * signatures) {
  MessageRole role;
  for (int i = 0; i < sk_CMS_SignerInfo_num(signatures); ++i) {
    CMS_SignerInfo* signature = sk_CMS_SignerInfo_value(signatures, i);
    role.is_signer = role.is_signer || CMS_SignerInfo_cert_cmp(signature, certificate) == 0;
    role.is_preferred_for_encryption =
        role.is_preferred_for_encryption || prefers_for_encryption(signature, certificate);
  }
  return role;
}

/// While this object exists, the current thread can use the legacy ciphers, such as RC2, that old Windows exports need.
/// They are loaded in a separate library context, so no other code can use them.
class LegacyCiphers {
 public:
  LegacyCiphers() : previous_(OSSL_LIB_CTX_set0_default(context())) {}
  LegacyCiphers(const LegacyCiphers&) = delete;
  LegacyCiphers& operator=(const LegacyCiphers&) = delete;
  ~LegacyCiphers() { OSSL_LIB_CTX_set0_default(previous_); }

 private:
  static OSSL_LIB_CTX* context() {
    static OSSL_LIB_CTX* const shared = [] {
      OSSL_LIB_CTX* made = must(OSSL_LIB_CTX_new());
      must(OSSL_PROVIDER_load(made, "default"));
      OSSL_PROVIDER_load(made, "legacy");  // if this fails, only old files are refused, with OpenSSL's reason
      return made;
    }();
    return shared;
  }

  OSSL_LIB_CTX* previous_;
};

double iterations_in(const ASN1_INTEGER* count) {
  std::uint64_t value = 1;
  return count == nullptr || ASN1_INTEGER_get_uint64(&value, count) == 1 ? static_cast<double>(value) : HUGE_VAL;
}

template <typename Parameters, auto Free>
Owned<Parameters, Free> parameters_of(const X509_ALGOR* algorithm, const ASN1_ITEM* type) {
  return Owned<Parameters, Free>(static_cast<Parameters*>(ASN1_TYPE_unpack_sequence(type, algorithm->parameter)));
}

/// A derivation other than those of PKCS#12 and PBKDF2 counts as endless.
double iterations_in(const X509_ALGOR* cipher) {
  if (OBJ_obj2nid(cipher->algorithm) != NID_pbes2) {
    const auto old_style = parameters_of<PBEPARAM, PBEPARAM_free>(cipher, ASN1_ITEM_rptr(PBEPARAM));
    return old_style ? iterations_in(old_style->iter) : HUGE_VAL;
  }
  const auto scheme = parameters_of<PBE2PARAM, PBE2PARAM_free>(cipher, ASN1_ITEM_rptr(PBE2PARAM));
  if (!scheme || OBJ_obj2nid(scheme->keyfunc->algorithm) != NID_id_pbkdf2) return HUGE_VAL;
  const auto derivation = parameters_of<PBKDF2PARAM, PBKDF2PARAM_free>(scheme->keyfunc, ASN1_ITEM_rptr(PBKDF2PARAM));
  return derivation ? iterations_in(derivation->iter) : HUGE_VAL;
}

void free_safes(STACK_OF(PKCS7) * safes) { sk_PKCS7_pop_free(safes, PKCS7_free); }

/// Returns the iterations of key derivation that the MAC and the encrypted parts of `file` ask for.
double total_iterations(const PKCS12* file) {
  const ASN1_INTEGER* of_mac = nullptr;
  PKCS12_get0_mac(nullptr, nullptr, nullptr, &of_mac, file);
  double total = iterations_in(of_mac);
  const Owned<STACK_OF(PKCS7), free_safes> safes(PKCS12_unpack_authsafes(file));
  for (int i = 0; i < sk_PKCS7_num(safes.get()); ++i) {
    const PKCS7* safe = sk_PKCS7_value(safes.get(), i);
    if (PKCS7_type_is_encrypted(safe) && safe->d.encrypted != nullptr)
      total += iterations_in(safe->d.encrypted->enc_data->algorithm);
  }
  return total;
}

std::optional<Container> try_password(PKCS12* file, const std::string& password) {
  STACK_OF(X509)* certificates = nullptr;
  const bool opened = PKCS12_parse(file, password.c_str(), nullptr, nullptr, &certificates) == 1;
  const CertificateStack owner(certificates);
  if (!opened) return std::nullopt;
  Container container;
  add_certificates(container, owner);
  return container;
}

/// Whether a key or a signature in the chain from `signer` to a certificate in `store` could be forged.
bool has_weak_chain(X509* signer, CMS_ContentInfo* cms, X509_STORE* store) {
  const CertificateStack carried(CMS_get1_certs(cms));
  const CertificateStack chain(must(X509_build_chain(signer, carried.get(), store, 1, nullptr, nullptr)));
  const int top = sk_X509_num(chain.get()) - 1;
  for (int i = 0; i <= top; ++i) {
    X509* link = sk_X509_value(chain.get(), i);
    if (has_weak_key(link) || (i < top && is_forgeable(signature_digest(link)))) return true;
  }
  return false;
}

/// A certificate in `named` may sign the bundle whatever its key usage. Any other signer must be valid for S/MIME
/// signing, so that a web server's certificate from the same CA cannot install trust anchors.
void check_signers(CMS_ContentInfo* cms, const std::vector<Certificate>& named, X509_STORE* store) {
  STACK_OF(CMS_SignerInfo)* signatures = CMS_get0_SignerInfos(cms);
  for (int i = 0; i < sk_CMS_SignerInfo_num(signatures); ++i) {
    X509* signer = nullptr;
    X509_ALGOR* digest = nullptr;
    CMS_SignerInfo_get0_algs(sk_CMS_SignerInfo_value(signatures, i), nullptr, &signer, &digest, nullptr);
    const bool is_named =
        std::ranges::any_of(named, [&](const Certificate& c) { return X509_cmp(c.native(), signer) == 0; });
    if (!is_named && X509_check_purpose(signer, X509_PURPOSE_SMIME_SIGN, 0) <= 0)
      throw input_error(
          "the bundle's signer may not sign messages; if you trust it, give its own certificate with --bundle-signer");
    if (is_forgeable(OBJ_obj2nid(digest->algorithm)) ||
        (is_named ? has_weak_key(signer) : has_weak_chain(signer, cms, store)))
      throw input_error(
          "the bundle's signature rests on MD5 or a key under 1,024 bits, and could be forged; have it signed again");
  }
}

}  // namespace

std::optional<Container> open_pkcs7(ByteView der) {
  const OpensslScope scope;
  const auto cms = decode_cms(der);
  if (!cms) return std::nullopt;
  if (OBJ_obj2nid(CMS_get0_type(cms.get())) != NID_pkcs7_signed) {
    throw input_error("it is an encrypted PKCS#7 message, not a list of certificates");
  }
  Container container;
  container.is_signed = sk_CMS_SignerInfo_num(CMS_get0_SignerInfos(cms.get())) > 0;
  // A bundle whose signatures were removed still carries its signers' certificates, so it is treated as signed too. An
  // unsigned Direct bundle has content as well, but that is XML metadata.
  ASN1_OCTET_STRING** content = CMS_get0_content(cms.get());
  if (content != nullptr && *content != nullptr && !is_metadata(string_bytes(*content))) container.is_signed = true;
  const CertificateStack certificates(CMS_get1_certs(cms.get()));
  add_certificates(container, certificates);
  STACK_OF(CMS_SignerInfo)* signatures = CMS_get0_SignerInfos(cms.get());
  for (int i = 0; i < sk_X509_num(certificates.get()); ++i)
    container.roles.push_back(role_of(sk_X509_value(certificates.get(), i), signatures));
  container.has_signature = sk_CMS_SignerInfo_num(signatures) > 0;
  for (int i = 0; i < sk_CMS_SignerInfo_num(signatures); ++i)
    container.lacks_signer =
        container.lacks_signer || !has_signer_among(sk_CMS_SignerInfo_value(signatures, i), certificates);
  const CrlStack crls(CMS_get1_crls(cms.get()));
  for (int i = 0; i < sk_X509_CRL_num(crls.get()); ++i) {
    container.items.push_back(encode_der(sk_X509_CRL_value(crls.get(), i), i2d_X509_CRL));
  }
  return container;
}

std::optional<Container> open_pkcs12(ByteView der, const std::optional<std::string>& password,
                                     const std::optional<Deadline>& deadline) {
  const auto file = decode_der<PKCS12, d2i_PKCS12, PKCS12_free>(der);
  if (!file) return std::nullopt;
  const OpensslScope scope;
  // An iteration takes about a microsecond, and the MAC may be checked five times.
  constexpr double iterations_in_a_millisecond = 200;
  if (deadline &&
      total_iterations(file.get()) > iterations_in_a_millisecond * static_cast<double>(deadline->remaining().count()))
    throw input_error("it is a PKCS#12 file that may take longer to open than {}; give the certificate as PEM or DER",
                      deadline->describe());
  const LegacyCiphers ciphers;
  if (auto container = try_password(file.get(), password.value_or(""))) return container;
  const std::string reason = openssl_reason();
  if (auto container = password ? try_password(file.get(), "") : std::nullopt) return container;
  if (!password)
    throw input_error("it is a PKCS#12 file with a password; put that in a file, and give --password-file");
  if (PKCS12_mac_present(file.get()) != 1 || PKCS12_verify_mac(file.get(), password->c_str(), -1) == 1) {
    throw input_error(
        "it is a PKCS#12 file that OpenSSL does not open as it is ({}); take the certificates out with openssl pkcs12 "
        "-nokeys",
        PKCS12_mac_present(file.get()) != 1 ? "it has no MAC" : reason);
  }
  throw input_error("it is a PKCS#12 file that the password does not open ({}); check --password-file", reason);
}

Bytes verified_content(ByteView der, const std::vector<Certificate>& signers, Time now) {
  const auto cms = must(decode_cms(der));
  const OpensslScope scope;
  const Store store(must(X509_STORE_new()));
  const CertificateStack known(must(sk_X509_new_null()));
  for (const Certificate& signer : signers) {
    must(X509_STORE_add_cert(store.get(), signer.native()));
    must(X509_add_cert(known.get(), signer.native(), X509_ADD_FLAG_UP_REF));
  }
  must(X509_STORE_set_flags(store.get(), X509_V_FLAG_PARTIAL_CHAIN));
  must(X509_STORE_set_purpose(store.get(), X509_PURPOSE_ANY));
  X509_VERIFY_PARAM_set_time(X509_STORE_get0_param(store.get()), to_unix(now));
  const Owned<BIO, BIO_free> content(must(BIO_new(BIO_s_mem())));
  if (CMS_verify(cms.get(), known.get(), store.get(), nullptr, content.get(), CMS_BINARY) != 1) {
    throw input_error("the bundle's signature does not verify under --bundle-signer ({}); fetch both again",
                      openssl_reason());
  }
  check_signers(cms.get(), signers, store.get());
  char* data = nullptr;
  const long size = BIO_get_mem_data(content.get(), &data);
  return {data, data + size};
}

std::string_view identify_other_der(ByteView der) {
  if (decode_der<X509_REQ, d2i_X509_REQ, X509_REQ_free>(der)) return "CERTIFICATE REQUEST";
  if (decode_der<EVP_PKEY, d2i_PUBKEY, EVP_PKEY_free>(der)) return "PUBLIC KEY";
  if (decode_der<EVP_PKEY, d2i_AutoPrivateKey, EVP_PKEY_free>(der)) return "PRIVATE KEY";
  if (decode_der<X509_SIG, d2i_X509_SIG, X509_SIG_free>(der)) return "ENCRYPTED PRIVATE KEY";
  return "";
}

}  // namespace certdir
