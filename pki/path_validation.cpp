#include "pki/path_validation.hpp"

#include <algorithm>

#include "pki/object.hpp"
#include "pki/verify_context.hpp"

namespace certdir {
namespace {

using OwnedOid = Owned<ASN1_OBJECT, ASN1_OBJECT_free>;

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

bool purpose_allowed(X509* certificate, Purpose purpose) {
  if (X509_check_purpose(certificate, purpose_id(purpose), 0) > 0) return true;
  // OpenSSL asks for keyEncipherment, which an elliptic-curve key cannot have: it encrypts by key agreement.
  return purpose == Purpose::smime_encrypt && (X509_get_key_usage(certificate) & KU_KEY_AGREEMENT) != 0 &&
         (X509_get_extended_key_usage(certificate) & XKU_SMIME) != 0;
}

int on_result(int ok, X509_STORE_CTX* context) {
  if (ok != 0) return 1;
  const auto& rules = *static_cast<const PathRules*>(X509_STORE_CTX_get_app_data(context));
  X509* certificate = X509_STORE_CTX_get_current_cert(context);
  switch (X509_STORE_CTX_get_error(context)) {
    case X509_V_ERR_INVALID_PURPOSE:
      return X509_STORE_CTX_get_error_depth(context) == 0 && purpose_allowed(certificate, rules.purpose) ? 1 : 0;
    case X509_V_ERR_CERT_HAS_EXPIRED:
      // RFC 5280 counts the last second as valid, and OpenSSL 3.0 does not.
      return ASN1_TIME_cmp_time_t(X509_get0_notAfter(certificate), to_unix(rules.now)) == 0 ? 1 : 0;
    default: return 0;
  }
}

void set_policies(X509_VERIFY_PARAM* parameters, const std::vector<std::string>& policies) {
  // With no policy at all, a path that requires an explicit one would always fail.
  if (policies.empty()) must(X509_VERIFY_PARAM_add0_policy(parameters, OBJ_nid2obj(NID_any_policy)));
  for (const std::string& policy : policies) {
    OwnedOid oid(must(OBJ_txt2obj(policy.c_str(), 1)));
    must(X509_VERIFY_PARAM_add0_policy(parameters, oid.get()));
    std::ignore = oid.release();
  }
}

/// OpenSSL's lowest security level would also refuse SHA-1, which long-lived private CAs still use.
std::optional<std::string> strength_fault(const CertificatePath& path) {
  constexpr int weakest_key_bits = 80;  // RSA-1024
  const ErrorQueueGuard guard;
  for (const Certificate& certificate : path) {
    const EVP_PKEY* key = X509_get0_pubkey(certificate.native());
    if (key != nullptr && EVP_PKEY_get_security_bits(key) < weakest_key_bits) {
      return fmt::format("{}: its {} key is too weak", describe(certificate), certificate.public_key().description);
    }
    int digest = NID_undef;
    X509_get_signature_info(certificate.native(), &digest, nullptr, nullptr, nullptr);
    if (&certificate != &path.back() && (digest == NID_md5 || digest == NID_md4 || digest == NID_md2)) {
      return fmt::format("{}: it is signed with {}, which can be forged", describe(certificate), OBJ_nid2sn(digest));
    }
  }
  return std::nullopt;
}

}  // namespace

std::optional<std::string> path_fault(const CertificatePath& path, const PathRules& rules) {
  const VerifyContext context(path, {}, rules.now,
                              X509_V_FLAG_POLICY_CHECK | (rules.policies.empty() ? 0 : X509_V_FLAG_EXPLICIT_POLICY));
  X509_VERIFY_PARAM* parameters = X509_STORE_CTX_get0_param(context.get());
  set_policies(parameters, rules.policies);
  if (rules.purpose != Purpose::any) must(X509_VERIFY_PARAM_set_purpose(parameters, purpose_id(rules.purpose)));

  PathRules state = rules;
  if (context.verify(on_result, &state)) {
    if (context.followed(path)) return strength_fault(path);
    return fmt::format("{}: its issuer cannot be told from another of the same name", describe(path.front()));
  }
  const auto depth = static_cast<std::size_t>(std::max(X509_STORE_CTX_get_error_depth(context.get()), 0));
  return fmt::format("{}: {}", describe(path[std::min(depth, path.size() - 1)]),
                     X509_verify_cert_error_string(X509_STORE_CTX_get_error(context.get())));
}

bool fits_purpose(const Certificate& certificate, Purpose purpose) {
  const ErrorQueueGuard guard;
  return purpose == Purpose::any || purpose_allowed(certificate.native(), purpose);
}

bool is_policy_oid(const std::string& text) {
  const ErrorQueueGuard guard;
  return OwnedOid(OBJ_txt2obj(text.c_str(), 1)) != nullptr;
}

}  // namespace certdir
