#include "pki/x509/name_constraints.hpp"

#include "pki/x509/openssl.hpp"

namespace certdir {
namespace {

/// Builds a certificate that contains only `name`, for OpenSSL to check against name constraints.
OwnedX509 name_probe(const AltName& name) {
  Owned<ASN1_STRING, ASN1_STRING_free> value(
      must(ASN1_STRING_type_new(name.kind == AltName::Kind::ip ? V_ASN1_OCTET_STRING : V_ASN1_IA5STRING)));
  must(ASN1_STRING_set(value.get(), name.value.data(), static_cast<int>(name.value.size())));
  const Owned<GENERAL_NAMES, GENERAL_NAMES_free> names(must(GENERAL_NAMES_new()));
  Owned<GENERAL_NAME, GENERAL_NAME_free> entry(must(GENERAL_NAME_new()));
  const int type = name.kind == AltName::Kind::dns   ? GEN_DNS
                   : name.kind == AltName::Kind::ip  ? GEN_IPADD
                   : name.kind == AltName::Kind::uri ? GEN_URI
                                                     : GEN_EMAIL;
  GENERAL_NAME_set0_value(entry.get(), type, value.release());
  must(sk_GENERAL_NAME_push(names.get(), entry.get()));
  std::ignore = entry.release();
  OwnedX509 probe(must(X509_new()));
  must(X509_add1_ext_i2d(probe.get(), NID_subject_alt_name, names.get(), 0, X509V3_ADD_DEFAULT) == 1);
  // NAME_CONSTRAINTS_check reads the extension cache. This call fills the cache, even though it then fails because the
  // certificate has no key. A test confirms that OpenSSL behaves this way.
  X509_check_purpose(probe.get(), -1, 0);
  return probe;
}

}  // namespace

std::optional<std::string> constraint_fault(const CertificatePath& path, const AltName& name) {
  const ErrorQueueGuard guard;
  for (const Certificate& issuer : std::span(path).subspan(1)) {
    const auto constraints = try_extension<NAME_CONSTRAINTS, NAME_CONSTRAINTS_free>(
        X509_get0_extensions(issuer.fields()), NID_name_constraints);
    const int status = constraints ? NAME_CONSTRAINTS_check(name_probe(name).get(), constraints.get()) : X509_V_OK;
    if (status != X509_V_OK) {
      return fmt::format("{} may not certify this name: {}", describe(issuer), X509_verify_cert_error_string(status));
    }
  }
  return std::nullopt;
}

}  // namespace certdir
