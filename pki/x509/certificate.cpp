#include "pki/x509/certificate.hpp"

#include <mutex>

#include <mutex>

#include "base/containers.hpp"
#include "base/der.hpp"
#include "base/encoding.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "pki/public_key.hpp"
#include "pki/x509/certificate_decoding.hpp"
#include "pki/x509/openssl.hpp"
#include "pki/x509/point_decoding.hpp"
#include "pki/x509/signature_memo.hpp"
#include "pki/x509/strength.hpp"

namespace certdir {
namespace {

PublicKey decode_rsa_key(ByteView key) {
  ByteReader outer(key);
  ByteReader numbers(DerElement::read(outer).content);
  const ByteView modulus = DerElement::read(numbers).content;
  return PublicKey::rsa(modulus, DerElement::read(numbers).content);
}

PublicKey decode_curve_key(const X509_ALGOR* algorithm, ByteView point) {
  int parameter_type = 0;
  const void* parameter = nullptr;
  X509_ALGOR_get0(nullptr, &parameter_type, &parameter, algorithm);
  const int nid = parameter_type == V_ASN1_OBJECT ? OBJ_obj2nid(static_cast<const ASN1_OBJECT*>(parameter)) : 0;
  if (nid != NID_X9_62_prime256v1 && nid != NID_secp384r1) {
    return PublicKey::named(nid == NID_secp521r1 ? "P-521" : nid == NID_undef ? "EC" : OBJ_nid2sn(nid));
  }
  const auto type = nid == NID_secp384r1 ? PublicKey::Type::p384 : PublicKey::Type::p256;
  if (!point.empty() && point[0] == POINT_CONVERSION_UNCOMPRESSED) return PublicKey::on_curve(type, point.subspan(1));

  const OpensslScope scope;
  const Owned<EC_GROUP, EC_GROUP_free> group(must(EC_GROUP_new_by_curve_name(nid)));
  const Owned<EC_POINT, EC_POINT_free> decoded(must(EC_POINT_new(group.get())));
  if (EC_POINT_oct2point(group.get(), decoded.get(), point.data(), point.size(), nullptr) != 1) {
    check_openssl_memory();
    throw input_error("the point is not on its curve");
  }
  Bytes full(1 + 96);
  full.resize(must(EC_POINT_point2oct(group.get(), decoded.get(), POINT_CONVERSION_UNCOMPRESSED, full.data(),
                                      full.size(), nullptr)));
  return PublicKey::on_curve(type, ByteView(full).subspan(1));
}

/// Reads the parameters of a certificate's key without OpenSSL's slow decoders. Throws an input error if the key is
/// damaged.
PublicKey decode_key(const X509* x509) {
  ASN1_OBJECT* type = nullptr;
  const unsigned char* data = nullptr;
  int size = 0;
  X509_ALGOR* algorithm = nullptr;
  must(X509_PUBKEY_get0_param(&type, &data, &size, &algorithm, X509_get_X509_PUBKEY(x509)));
  const ByteView key(data, static_cast<std::size_t>(size));
  switch (const int nid = OBJ_obj2nid(type)) {
    case NID_rsaEncryption: return decode_rsa_key(key);
    case NID_X9_62_id_ecPublicKey: return decode_curve_key(algorithm, key);
    case NID_ED25519: return PublicKey::on_curve(PublicKey::Type::ed25519, key);
    case NID_ED448: return PublicKey::on_curve(PublicKey::Type::ed448, key);
    default: return PublicKey::named(nid == NID_undef ? "unknown" : OBJ_nid2sn(nid));
  }
}

/// OpenSSL caches the extensions on first use, and the certificate policies separately. Another thread could see a
/// partly filled policy cache. Filling both caches now means that nothing is written once threads share the
/// certificate.
void fill_caches(X509* x509) {
  const OpensslScope scope;
  const CertificateStack path(must(sk_X509_new_null()));
  // Add the certificate twice, because OpenSSL takes the last one in a path as the anchor and does not read its
  // policies.
  for (int i = 0; i < 2; ++i) must(X509_add_cert(path.get(), x509, X509_ADD_FLAG_UP_REF));
  X509_POLICY_TREE* tree = nullptr;
  int is_explicit = 0;
  X509_policy_check(&tree, &is_explicit, path.get(), nullptr, 0);
  X509_policy_tree_free(tree);
}

const X509_ALGOR* key_algorithm(const X509* x509) {
  X509_ALGOR* algorithm = nullptr;
  must(X509_PUBKEY_get0_param(nullptr, nullptr, nullptr, &algorithm, X509_get_X509_PUBKEY(x509)));
  return algorithm;
}

}  // namespace

struct Certificate::Data {
  Bytes der;
  OwnedX509 fields;
  bool fields_have_key = false;
  Validity validity;
  PublicKey key;
  std::vector<AltName> alt_names;
  bool has_alt_names = false;
  bool ca = false;
  std::optional<bool> crl_sign;  // nullopt if there is no key usage extension

  SignatureMemo signature;

  // These three are computed when they are first needed.
  std::once_flag fingerprint_once, native_once, crl_points_once;
  Fingerprint fingerprint;
  /// A second decoding, with the public key. It is null if `fields` serves, or if the key cannot be decoded.
  OwnedX509 native;
  std::vector<DistributionPoint> crl_points;

  void read_extensions() {
    constexpr int crl_sign_bit = 6;
    const auto* extensions = X509_get0_extensions(fields.get());
    const auto names = decode_extension<GENERAL_NAMES, GENERAL_NAMES_free>(extensions, NID_subject_alt_name);
    alt_names = decode_alt_names(names.get());
    has_alt_names = names != nullptr;
    const auto basic = decode_extension<BASIC_CONSTRAINTS, BASIC_CONSTRAINTS_free>(extensions, NID_basic_constraints);
    ca = basic && basic->ca != 0;
    const auto usage = decode_extension<ASN1_BIT_STRING, ASN1_BIT_STRING_free>(extensions, NID_key_usage);
    if (usage) crl_sign = ASN1_BIT_STRING_get_bit(usage.get(), crl_sign_bit) != 0;
  }
};

std::optional<Certificate> Certificate::try_parse(ByteView der, KeyDecoding key) {
  OwnedX509 fields = key == KeyDecoding::at_once ? decode_with_common_key(der) : nullptr;
  const bool has_key = fields != nullptr;
  if (!has_key) fields = decode_without_key(der);
  if (!fields) return std::nullopt;
  auto data = std::make_shared<Data>();
  data->fields_have_key = has_key;
  data->der = to_bytes(der);
  data->validity = {decode_time(X509_get0_notBefore(fields.get())), decode_time(X509_get0_notAfter(fields.get()))};
  data->key = with_place("its public key is damaged", [&] { return decode_key(fields.get()); });
  data->fields = std::move(fields);
  data->read_extensions();
  return Certificate(std::move(data));
}

const Bytes& Certificate::der() const { return data_->der; }
std::string Certificate::pem() const { return to_pem("CERTIFICATE", der()); }

const Fingerprint& Certificate::fingerprint() const {
  std::call_once(data_->fingerprint_once, [this] { data_->fingerprint = Fingerprint(sha256(der())); });
  return data_->fingerprint;
}

DistinguishedName Certificate::subject() const { return DistinguishedName({data_, X509_get_subject_name(fields())}); }
DistinguishedName Certificate::issuer() const { return DistinguishedName({data_, X509_get_issuer_name(fields())}); }

std::string Certificate::serial() const { return serial_text(X509_get0_serialNumber(fields())); }

const Validity& Certificate::validity() const { return data_->validity; }
const PublicKey& Certificate::public_key() const { return data_->key; }
const std::vector<AltName>& Certificate::alt_names() const { return data_->alt_names; }
bool Certificate::has_alt_names() const { return data_->has_alt_names; }

std::vector<AltName> Certificate::issuer_alt_names() const {
  const auto names =
      try_extension<GENERAL_NAMES, GENERAL_NAMES_free>(X509_get0_extensions(fields()), NID_issuer_alt_name);
  return decode_alt_names(names.get());
}

std::optional<std::string> Certificate::version_fault() const {
  const long version = X509_get_version(fields());
  if (version < X509_VERSION_1 || version > X509_VERSION_3) return "its X.509 version is unknown";
  if (version == X509_VERSION_3 || X509_get_ext_count(fields()) == 0) return std::nullopt;
  return fmt::format("it has extensions, which X.509 version {} does not allow", version + 1);
}

bool Certificate::is_ca() const {
  // Version 1 has no extensions, and old roots still use it.
  return data_->ca || (X509_get_version(fields()) == X509_VERSION_1 && is_self_issued());
}

bool Certificate::is_crl_signer() const { return data_->crl_sign.value_or(false); }
bool Certificate::may_sign_crls() const { return data_->crl_sign.value_or(true); }

bool Certificate::has_same_key(const Certificate& other) const {
  if (ASN1_STRING_cmp(X509_get0_pubkey_bitstr(fields()), X509_get0_pubkey_bitstr(other.fields())) != 0) return false;
  if (X509_ALGOR_cmp(key_algorithm(fields()), key_algorithm(other.fields())) == 0) return true;
  // The same key bits under different algorithm parameters can be a different key, whose private key anyone could hold.
  // So OpenSSL must compare the decoded keys.
  const OpensslScope scope;
  const EVP_PKEY *mine = X509_get0_pubkey(native()), *theirs = X509_get0_pubkey(other.native());
  return mine != nullptr && theirs != nullptr && EVP_PKEY_eq(mine, theirs) == 1;
}

bool Certificate::has_damaged_key() const {
  const OpensslScope scope;
  return public_key().type != PublicKey::Type::other && X509_get0_pubkey(native()) == nullptr;
}

/// The common types are judged without native(), which is slow.
bool Certificate::has_weak_key() const {
  if (public_key().type == PublicKey::Type::other) return certdir::has_weak_key(native());
  return public_key().type == PublicKey::Type::rsa && public_key().modulus_bits() < fewest_modulus_bits;
}

Bytes Certificate::public_key_info() const { return encode_der(X509_get_X509_PUBKEY(native()), i2d_X509_PUBKEY); }

bool Certificate::is_signed_by(const Certificate& signer) const {
  return data_->signature.verifies_under(signer, [this](EVP_PKEY* key) { return X509_verify(native(), key); });
}

std::vector<std::string> Certificate::issuer_urls() const {
  return decode_access_urls(X509_get0_extensions(fields()), NID_ad_ca_issuers);
}

std::vector<std::string> Certificate::ocsp_urls() const {
  return decode_access_urls(X509_get0_extensions(fields()), NID_ad_OCSP);
}

const std::vector<DistributionPoint>& Certificate::crl_points() const {
  std::call_once(data_->crl_points_once, [this] {
    data_->crl_points = decode_distribution_points(X509_get0_extensions(fields()), NID_crl_distribution_points,
                                                   X509_get_issuer_name(fields()));
  });
  return data_->crl_points;
}

DistributionPoint Certificate::issuer_point() const { return decode_issuer_point(fields()); }

std::vector<DistributionPoint> Certificate::delta_crl_points() const {
  return decode_distribution_points(X509_get0_extensions(fields()), NID_freshest_crl, X509_get_issuer_name(fields()));
}

std::vector<DistinguishedName> Certificate::crl_issuers() const {
  std::vector<DistinguishedName> names;
  for (const DistributionPoint& point : crl_points()) {
    for (const PointName& name : point.crl_issuers) {
      if (name.directory_name) add_once(names, *name.directory_name);
    }
  }
  return names;
}

X509* Certificate::fields() const { return data_->fields.get(); }

X509* Certificate::native() const {
  std::call_once(data_->native_once, [this] {
    const bool signs = is_ca() || is_crl_signer() || is_self_issued();
    OwnedX509 decoded;
    if (signs || !data_->fields_have_key) {
      if (!signs) decoded = decode_with_common_key(der());
      if (!decoded) decoded = decode_der<X509, d2i_X509, X509_free>(der());
    }
    fill_caches(decoded ? decoded.get() : fields());
    data_->native = std::move(decoded);
  });
  // If the key cannot be decoded, this is the form without a key, so that every check that needs the key fails.
  return data_->native ? data_->native.get() : fields();
}

std::string subject_of(const Certificate& certificate) {
  if (!certificate.subject().empty()) return certificate.subject().text();
  for (const AltName& name : certificate.alt_names()) {
    if (name.kind != AltName::Kind::ip) return name.value;
  }
  return "with serial " + certificate.serial();
}

std::string describe(const Certificate& certificate) {
  return (certificate.is_ca() ? "CA certificate " : "certificate ") + printable(subject_of(certificate));
}

std::string system_ca_folder() { return X509_get_default_cert_dir(); }

std::string openssl_library_version() { return fmt::format("OpenSSL {}", OpenSSL_version(OPENSSL_VERSION_STRING)); }

}  // namespace certdir
