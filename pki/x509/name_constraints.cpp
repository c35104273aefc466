#include "pki/x509/name_constraints.hpp"

#include <algorithm>

#include "net/uri.hpp"
#include "pki/x509/openssl.hpp"

namespace certdir {
namespace {

using OwnedNames = Owned<GENERAL_NAMES, GENERAL_NAMES_free>;

Owned<NAME_CONSTRAINTS, NAME_CONSTRAINTS_free> constraints_of(const Certificate& issuer) {
  return try_extension<NAME_CONSTRAINTS, NAME_CONSTRAINTS_free>(X509_get0_extensions(issuer.fields()),
                                                                NID_name_constraints);
}

/// Builds a certificate that has only these names, for OpenSSL to check against name constraints.
OwnedX509 probe_with(GENERAL_NAMES* names, const X509_NAME* subject) {
  OwnedX509 probe(must(X509_new()));
  if (subject != nullptr) must(X509_set_subject_name(probe.get(), subject));
  if (sk_GENERAL_NAME_num(names) > 0)
    must(X509_add1_ext_i2d(probe.get(), NID_subject_alt_name, names, 0, X509V3_ADD_DEFAULT) == 1);
  // NAME_CONSTRAINTS_check reads the extension cache. This call fills the cache, even though it then fails because the
  // certificate has no key. A test confirms that OpenSSL behaves this way.
  X509_check_purpose(probe.get(), -1, 0);
  return probe;
}

bool is_mailbox_or_uri(const GENERAL_NAME& name) {
  if (name.type == GEN_OTHERNAME)
    return OBJ_obj2nid(name.d.otherName->type_id) == NID_id_on_SmtpUTF8Mailbox &&
           name.d.otherName->value->type == V_ASN1_UTF8STRING;
  const auto uri = name.type == GEN_URI ? Uri::parse(string_text(name.d.uniformResourceIdentifier)) : std::nullopt;
  return uri && !uri->host.empty();
}

OwnedX509 name_probe(const AltName& name) {
  Owned<ASN1_STRING, ASN1_STRING_free> value(
      must(ASN1_STRING_type_new(name.kind == AltName::Kind::ip ? V_ASN1_OCTET_STRING : V_ASN1_IA5STRING)));
  must(ASN1_STRING_set(value.get(), name.value.data(), static_cast<int>(name.value.size())));
  const OwnedNames names(must(GENERAL_NAMES_new()));
  Owned<GENERAL_NAME, GENERAL_NAME_free> entry(must(GENERAL_NAME_new()));
  const int type = name.kind == AltName::Kind::dns   ? GEN_DNS
                   : name.kind == AltName::Kind::ip  ? GEN_IPADD
                   : name.kind == AltName::Kind::uri ? GEN_URI
                                                     : GEN_EMAIL;
  GENERAL_NAME_set0_value(entry.get(), type, value.release());
  must(sk_GENERAL_NAME_push(names.get(), entry.get()));
  std::ignore = entry.release();
  return probe_with(names.get(), nullptr);
}

NameSubtrees decode_subtrees(const STACK_OF(GENERAL_SUBTREE) * list) {
  NameSubtrees subtrees;
  for (int i = 0; i < sk_GENERAL_SUBTREE_num(list); ++i) {
    const GENERAL_NAME& base = *sk_GENERAL_SUBTREE_value(list, i)->base;
    const auto add = [&](AltName::Kind kind, const ASN1_STRING* value) {
      subtrees.names.push_back({kind, std::string(as_text(string_bytes(value)))});
    };
    if (base.type == GEN_DNS) add(AltName::Kind::dns, base.d.dNSName);
    if (base.type == GEN_EMAIL) add(AltName::Kind::email, base.d.rfc822Name);
    if (base.type == GEN_URI) add(AltName::Kind::uri, base.d.uniformResourceIdentifier);
    if (base.type == GEN_IPADD) add(AltName::Kind::ip, base.d.iPAddress);
    if (base.type == GEN_OTHERNAME && is_mailbox_or_uri(base))
      subtrees.utf8_mailboxes.push_back(string_text(base.d.otherName->value->value.utf8string));
  }
  return subtrees;
}

}  // namespace

std::optional<std::string> constraint_fault(const CertificatePath& path, const AltName& name) {
  const OpensslScope scope;
  for (const Certificate& issuer : std::span(path).subspan(1)) {
    const auto constraints = constraints_of(issuer);
    const int status = constraints ? NAME_CONSTRAINTS_check(name_probe(name).get(), constraints.get()) : X509_V_OK;
    if (status != X509_V_OK) {
      return fmt::format("{} may not certify this name: {}", describe(issuer), X509_verify_cert_error_string(status));
    }
  }
  return std::nullopt;
}

bool permits_other_names(const CertificatePath& path) {
  const OpensslScope scope;
  const X509* leaf = path.front().fields();
  const auto names = try_extension<GENERAL_NAMES, GENERAL_NAMES_free>(X509_get0_extensions(leaf), NID_subject_alt_name);
  for (int i = sk_GENERAL_NAME_num(names.get()) - 1; i >= 0; --i) {
    if (is_mailbox_or_uri(*sk_GENERAL_NAME_value(names.get(), i)))
      GENERAL_NAME_free(sk_GENERAL_NAME_delete(names.get(), i));
  }
  const OwnedX509 probe = probe_with(names.get(), X509_get_subject_name(leaf));
  return std::all_of(path.begin() + 1, path.end(), [&](const Certificate& issuer) {
    const auto constraints = constraints_of(issuer);
    return !constraints || NAME_CONSTRAINTS_check(probe.get(), constraints.get()) == X509_V_OK;
  });
}

std::optional<NameConstraints> name_constraints_of(const Certificate& issuer) {
  const auto constraints = constraints_of(issuer);
  if (!constraints) return std::nullopt;
  return NameConstraints{decode_subtrees(constraints->permittedSubtrees),
                         decode_subtrees(constraints->excludedSubtrees)};
}

}  // namespace certdir
