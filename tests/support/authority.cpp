#include "tests/support/authority.hpp"

#include <openssl/conf.h>
#include <openssl/pem.h>

#include <algorithm>

#include "base/text.hpp"
#include "pki/x509/openssl.hpp"

namespace certdir::test {
namespace {

constexpr long first_filler_serial = 1'000'000;

Strings ca_extensions() { return {"basicConstraints=critical,CA:true", "keyUsage=critical,keyCertSign,cRLSign"}; }

Owned<ASN1_TIME, ASN1_TIME_free> day(int offset) {
  static const std::time_t start = std::time(nullptr);
  return Owned<ASN1_TIME, ASN1_TIME_free>(ASN1_TIME_adj(nullptr, start, offset, 0));
}

Owned<CONF, NCONF_free> load_config(const Strings& lines) {
  const std::string text = "[extensions]\n" + join(lines, "\n") + "\n";
  const Owned<BIO, BIO_free> source(BIO_new_mem_buf(text.data(), static_cast<int>(text.size())));
  Owned<CONF, NCONF_free> config(NCONF_new(nullptr));
  REQUIRE(NCONF_load_bio(config.get(), source.get(), nullptr) == 1);
  return config;
}

void set_subject(X509* x509, const std::string& subject) {
  for (const std::string_view part : split(subject, '/')) {
    if (part.empty()) continue;
    const std::string type(part.substr(0, part.find('=')));
    const std::string_view value = part.substr(type.size() + 1);
    const int string_type = type == "DC" || type == "emailAddress" ? V_ASN1_IA5STRING : V_ASN1_UTF8STRING;
    REQUIRE(X509_NAME_add_entry_by_txt(X509_get_subject_name(x509), type.c_str(), string_type, as_bytes(value).data(),
                                       static_cast<int>(value.size()), -1, 0) == 1);
  }
}

const EVP_MD* digest_for(const PrivateKey& key, const std::string& name) {
  const int type = EVP_PKEY_get_base_id(key.get());
  return type == EVP_PKEY_ED25519 || type == EVP_PKEY_ED448 ? nullptr : EVP_get_digestbyname(name.c_str());
}

Party make(const CertificateSpec& spec, const Party* issuer) {
  static long serial = 0;
  const PrivateKey key = spec.key ? spec.key : new_key();
  const OwnedX509 x509(X509_new());
  X509_set_version(x509.get(), X509_VERSION_3);
  ASN1_INTEGER_set(X509_get_serialNumber(x509.get()), ++serial);
  set_subject(x509.get(), spec.subject);
  X509* signer = issuer != nullptr ? issuer->certificate.native() : x509.get();
  X509_set_issuer_name(x509.get(), X509_get_subject_name(signer));
  X509_set1_notBefore(x509.get(), day(spec.from_day).get());
  X509_set1_notAfter(x509.get(), day(spec.until_day).get());
  X509_set_pubkey(x509.get(), key.get());

  const auto config =
      load_config(Strings{"subjectKeyIdentifier=hash", "authorityKeyIdentifier=keyid"} + spec.extensions);
  X509V3_CTX context{};
  X509V3_set_ctx(&context, signer, x509.get(), nullptr, nullptr, 0);
  X509V3_set_nconf(&context, config.get());
  REQUIRE_MESSAGE(X509V3_EXT_add_nconf(config.get(), &context, "extensions", x509.get()) == 1, openssl_reason());
  const PrivateKey& signing_key = issuer != nullptr ? issuer->key : key;
  REQUIRE(X509_sign(x509.get(), signing_key.get(), digest_for(signing_key, spec.digest)) > 0);
  return {Certificate::try_parse(encode_der(x509.get(), i2d_X509)).value(), key};
}

X509_REVOKED* add_entry(X509_CRL* crl, ASN1_INTEGER* serial, ASN1_TIME* date) {
  X509_REVOKED* entry = X509_REVOKED_new();
  X509_REVOKED_set_serialNumber(entry, serial);
  X509_REVOKED_set_revocationDate(entry, date);
  X509_CRL_add0_revoked(crl, entry);
  return entry;
}

/// As an indirect CRL does for another CA's certificate.
void name_issuer(X509_REVOKED* entry, const X509_NAME* issuer) {
  const Owned<GENERAL_NAMES, GENERAL_NAMES_free> names(GENERAL_NAMES_new());
  GENERAL_NAME* name = GENERAL_NAME_new();
  GENERAL_NAME_set0_value(name, GEN_DIRNAME, X509_NAME_dup(issuer));
  sk_GENERAL_NAME_push(names.get(), name);
  REQUIRE(X509_REVOKED_add1_ext_i2d(entry, NID_certificate_issuer, names.get(), 1, 0) == 1);
}

void list(X509_CRL* crl, const Certificate& certificate, ASN1_TIME* date, std::optional<int> reason_code) {
  X509_REVOKED* entry = add_entry(crl, X509_get_serialNumber(certificate.fields()), date);
  const X509_NAME* issuer = X509_get_issuer_name(certificate.fields());
  if (X509_NAME_cmp(issuer, X509_CRL_get_issuer(crl)) != 0) name_issuer(entry, issuer);
  if (!reason_code) return;
  const Owned<ASN1_ENUMERATED, ASN1_ENUMERATED_free> reason(ASN1_ENUMERATED_new());
  ASN1_ENUMERATED_set(reason.get(), *reason_code);
  X509_REVOKED_add1_ext_i2d(entry, NID_crl_reason, reason.get(), 0, 0);
}

void add_entries(X509_CRL* crl, const CrlSpec& spec) {
  const auto date = day(spec.from_day);
  const Owned<ASN1_INTEGER, ASN1_INTEGER_free> number(ASN1_INTEGER_new());
  for (long i = 0; i < spec.filler; ++i) {
    ASN1_INTEGER_set(number.get(), first_filler_serial + i);
    X509_REVOKED* entry = add_entry(crl, number.get(), date.get());
    if (i > 0 || !spec.damaged) continue;
    const Owned<X509_EXTENSION, X509_EXTENSION_free> reason(
        X509V3_EXT_nconf(nullptr, nullptr, "CRLReason", "DER:020101"));
    REQUIRE(X509_REVOKED_add_ext(entry, reason.get(), -1) == 1);
  }
  for (const Certificate& certificate : spec.revoked) list(crl, certificate, date.get(), spec.reason);
  for (const Certificate& certificate : spec.held) list(crl, certificate, date.get(), CRL_REASON_CERTIFICATE_HOLD);
  for (const Certificate& certificate : spec.released) list(crl, certificate, date.get(), CRL_REASON_REMOVE_FROM_CRL);
}

}  // namespace

PrivateKey new_key(const std::string& type) {
  EVP_PKEY* key = type.starts_with("RSA-") ? EVP_PKEY_Q_keygen(nullptr, nullptr, "RSA", std::stoul(type.substr(4)))
                  : type.starts_with("P-") ? EVP_PKEY_Q_keygen(nullptr, nullptr, "EC", type.c_str())
                                           : EVP_PKEY_Q_keygen(nullptr, nullptr, type.c_str());
  return {must(key), EVP_PKEY_free};
}

Party Party::self_signed(const CertificateSpec& spec) { return make(spec, nullptr); }
Party Party::root(const std::string& subject) { return self_signed({subject, ca_extensions(), -100, 3650}); }
Party Party::issue(const CertificateSpec& spec) const { return make(spec, this); }

Party Party::issue_ca(CertificateSpec spec) const {
  spec.extensions = ca_extensions() + spec.extensions;
  return issue(spec);
}

Party Party::user(const std::string& address, const Strings& extensions, int until_day) const {
  return issue({"/CN=User " + address.substr(0, address.find('@')),
                Strings{"subjectAltName=email:" + address} + extensions, std::min(-2, until_day - 1), until_day});
}

Crl Party::crl(const CrlSpec& spec) const {
  const Owned<X509_CRL, X509_CRL_free> crl(X509_CRL_new());
  X509_CRL_set_version(crl.get(), X509_CRL_VERSION_2);
  X509_CRL_set_issuer_name(crl.get(), X509_get_subject_name(certificate.native()));
  X509_CRL_set1_lastUpdate(crl.get(), day(spec.from_day).get());
  if (spec.has_next_update) X509_CRL_set1_nextUpdate(crl.get(), day(spec.until_day).get());
  add_entries(crl.get(), spec);
  const Owned<ASN1_INTEGER, ASN1_INTEGER_free> number(ASN1_INTEGER_new());
  ASN1_INTEGER_set(number.get(), spec.number);
  X509_CRL_add1_ext_i2d(crl.get(), NID_crl_number, number.get(), 0, 0);

  const auto config = load_config(Strings{"authorityKeyIdentifier=keyid:always"} + spec.extensions);
  X509V3_CTX context{};
  X509V3_set_ctx(&context, certificate.native(), nullptr, nullptr, crl.get(), 0);
  X509V3_set_nconf(&context, config.get());
  REQUIRE_MESSAGE(X509V3_EXT_CRL_add_nconf(config.get(), &context, "extensions", crl.get()) == 1, openssl_reason());
  REQUIRE(X509_CRL_sign(crl.get(), key.get(), digest_for(key, spec.digest)) > 0);
  return Crl::try_parse(encode_der(crl.get(), i2d_X509_CRL)).value();
}

std::string Party::key_pem() const {
  const Owned<BIO, BIO_free> sink(BIO_new(BIO_s_mem()));
  PEM_write_bio_PrivateKey(sink.get(), key.get(), nullptr, nullptr, 0, nullptr, nullptr);
  char* text = nullptr;
  const long size = BIO_get_mem_data(sink.get(), &text);
  return {text, static_cast<std::size_t>(size)};
}

std::string Hierarchy::pem(const std::vector<Certificate>& revoked, long crl_number) const {
  return root.pem() + issuing.pem() + root.crl().pem() + issuing.crl({revoked, crl_number}).pem();
}

std::string crl_point(const Strings& urls) { return "crlDistributionPoints=URI:" + join(urls, ",URI:"); }
std::string announces_delta(const std::string& url) { return "freshestCRL=URI:" + url; }
std::string delta_on(long base_number) { return fmt::format("2.5.29.27=critical,ASN1:INTEGER:{}", base_number); }
std::string issuing_point(const std::string& url) { return "issuingDistributionPoint=critical,fullname:URI:" + url; }

}  // namespace certdir::test
