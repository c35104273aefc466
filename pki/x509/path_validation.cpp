#include "pki/x509/path_validation.hpp"

#include <algorithm>

#include "pki/x509/name_constraints.hpp"
#include "pki/x509/strength.hpp"
#include "pki/x509/verify_context.hpp"

namespace certdir {
namespace {

using OwnedOid = Owned<ASN1_OBJECT, ASN1_OBJECT_free>;

/// The data that verify_callback needs in order to override some of OpenSSL's errors.
struct VerifyCallbackData {
  const CertificatePath& path;
  const PathRules& rules;
  /// OpenSSL's own last step, which checks the signatures and the dates.
  X509_STORE_CTX_verify_fn check_signatures;
};

bool serves_purpose(const CertificatePath& path, std::size_t depth, Purpose purpose) {
  return depth == 0 ? fits_purpose(path.front(), purpose)
                    : depth < path.size() && ca_serves_any_mail(path[depth], purpose);
}

int verify_callback(int ok, X509_STORE_CTX* context) {
  if (ok != 0) return 1;
  const auto& [path, rules, check_signatures] =
      *static_cast<const VerifyCallbackData*>(X509_STORE_CTX_get_app_data(context));
  X509* certificate = X509_STORE_CTX_get_current_cert(context);
  const auto depth = static_cast<std::size_t>(X509_STORE_CTX_get_error_depth(context));
  switch (X509_STORE_CTX_get_error(context)) {
    case X509_V_ERR_INVALID_PURPOSE: return serves_purpose(path, depth, rules.purpose) ? 1 : 0;
    case X509_V_ERR_PERMITTED_VIOLATION:
    case X509_V_ERR_EXCLUDED_VIOLATION:
    case X509_V_ERR_UNSUPPORTED_NAME_SYNTAX:
      return depth == 0 && rules.caller_checks_mailboxes_and_uris && permits_all_but_mailboxes_and_uris(path) ? 1 : 0;
    case X509_V_ERR_CERT_HAS_EXPIRED:
      // RFC 5280 counts the last second as valid, and OpenSSL 3.0 does not.
      return ASN1_TIME_cmp_time_t(X509_get0_notAfter(certificate), to_unix(rules.now)) == 0 ? 1 : 0;
    default: return 0;
  }
}

/// OpenSSL has checked each signature as the path was built, and certificates remember the result. If all were right,
/// the step that would check them again for every lookup is skipped. Any fault is left to that step to find and report.
int check_signatures_once(X509_STORE_CTX* context) {
  const auto& [path, rules, check_signatures] =
      *static_cast<const VerifyCallbackData*>(X509_STORE_CTX_get_app_data(context));
  for (std::size_t i = 0; i < path.size(); ++i) {
    const bool is_issued =
        i + 1 == path.size() ||
        (X509_check_issued(path[i + 1].native(), path[i].native()) == X509_V_OK && path[i].is_signed_by(path[i + 1]));
    if (!is_issued || !path[i].validity().covers(rules.now)) return check_signatures(context);
  }
  return 1;
}

void set_policies(X509_VERIFY_PARAM* parameters, const std::vector<std::string>& policies) {
  // Default to anyPolicy, because with an empty policy set a path that requires an explicit policy would always fail.
  if (policies.empty()) must(X509_VERIFY_PARAM_add0_policy(parameters, OBJ_nid2obj(NID_any_policy)));
  for (const std::string& policy : policies) {
    OwnedOid oid(must(OBJ_txt2obj(policy.c_str(), 1)));
    must(X509_VERIFY_PARAM_add0_policy(parameters, oid.get()));
    std::ignore = oid.release();
  }
}

std::optional<std::string> strength_fault(const CertificatePath& path) {
  for (const Certificate& certificate : path) {
    if (has_weak_key(certificate.native()))
      return fmt::format("{}: its {} key is too weak", describe(certificate), certificate.public_key().description);
    const int digest = signature_digest(certificate.native());
    if (&certificate != &path.back() && is_forgeable(digest))
      return fmt::format("{}: it is signed with {}, which can be forged", describe(certificate), OBJ_nid2sn(digest));
  }
  return std::nullopt;
}

}  // namespace

std::optional<std::string> path_fault(const CertificatePath& path, const PathRules& rules) {
  for (const Certificate& certificate : std::span(path).first(path.size() - 1)) {
    if (const auto fault = certificate.version_fault()) return fmt::format("{}: {}", describe(certificate), *fault);
  }
  if (!fits_purpose(path.front(), rules.purpose))
    return fmt::format("{}: {}", describe(path.front()), X509_verify_cert_error_string(X509_V_ERR_INVALID_PURPOSE));
  const VerifyContext context(path, rules.now,
                              X509_V_FLAG_POLICY_CHECK | (rules.policies.empty() ? 0 : X509_V_FLAG_EXPLICIT_POLICY));
  X509_VERIFY_PARAM* parameters = X509_STORE_CTX_get0_param(context.get());
  set_policies(parameters, rules.policies);
  if (rules.purpose != Purpose::any) must(X509_VERIFY_PARAM_set_purpose(parameters, purpose_id(rules.purpose)));

  VerifyCallbackData state{path, rules, X509_STORE_CTX_get_verify(context.get())};
  X509_STORE_CTX_set_verify(context.get(), check_signatures_once);
  if (context.verify(verify_callback, &state)) {
    if (context.followed(path)) return strength_fault(path);
    return fmt::format("{}: its issuer cannot be told from another of the same name", describe(path.front()));
  }
  const auto depth = static_cast<std::size_t>(std::max(X509_STORE_CTX_get_error_depth(context.get()), 0));
  return fmt::format("{}: {}", describe(path[std::min(depth, path.size() - 1)]),
                     X509_verify_cert_error_string(X509_STORE_CTX_get_error(context.get())));
}

bool is_policy_oid(const std::string& text) {
  const OpensslScope scope;
  return OwnedOid(OBJ_txt2obj(text.c_str(), 1)) != nullptr;
}

}  // namespace certdir
