#include "pki/x509/path_validation.hpp"

#include <algorithm>
#include <span>

#include "pki/x509/certificate.hpp"
#include "pki/x509/name_constraints.hpp"
#include "pki/x509/openssl.hpp"
#include "pki/x509/strength.hpp"

namespace certdir {
namespace {

/// One run of X509_verify_cert. The last certificate of `path` is the only trust anchor, and OpenSSL can build its
/// chain only from `path`.
class VerifyContext {
 public:
  VerifyContext(const CertificatePath& path, Time now, unsigned long flags);

  X509_STORE_CTX* get() const { return context_.get(); }
  /// `callback` can get `state` back with X509_STORE_CTX_get_app_data.
  bool verify(X509_STORE_CTX_verify_cb callback, void* state) const;
  /// Whether OpenSSL, which builds a chain of its own, built exactly `path`.
  bool followed(const CertificatePath& path) const;

 private:
  Store store_;
  CertificateStack untrusted_;
  Owned<X509_STORE_CTX, X509_STORE_CTX_free> context_;
};

VerifyContext::VerifyContext(const CertificatePath& path, Time now, unsigned long flags)
    : store_(must(X509_STORE_new())), untrusted_(must(sk_X509_new_null())), context_(must(X509_STORE_CTX_new())) {
  must(X509_STORE_add_cert(store_.get(), path.back().native()));
  for (const Certificate& issuer : std::span(path).subspan(1))
    must(X509_add_cert(untrusted_.get(), issuer.native(), X509_ADD_FLAG_UP_REF));
  must(X509_STORE_CTX_init(get(), store_.get(), path.front().native(), untrusted_.get()));
  // An anchor need not be a root: trust bundles hold intermediate CAs.
  X509_STORE_CTX_set_flags(get(), flags | X509_V_FLAG_PARTIAL_CHAIN);
  X509_STORE_CTX_set_time(get(), 0, to_unix(now));
}

bool VerifyContext::verify(X509_STORE_CTX_verify_cb callback, void* state) const {
  const OpensslScope scope;
  X509_STORE_CTX_set_verify_cb(get(), callback);
  must(X509_STORE_CTX_set_app_data(get(), state));
  return X509_verify_cert(get()) == 1;
}

bool VerifyContext::followed(const CertificatePath& path) const {
  const STACK_OF(X509)* chain = X509_STORE_CTX_get0_chain(get());
  if (sk_X509_num(chain) != static_cast<int>(path.size())) return false;
  for (int i = 0; i < sk_X509_num(chain); ++i) {
    if (X509_cmp(sk_X509_value(chain, i), path[static_cast<std::size_t>(i)].native()) != 0) return false;
  }
  return true;
}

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
    case X509_V_ERR_UNSUPPORTED_NAME_SYNTAX: return depth == 0 && permits_other_names(path) ? 1 : 0;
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

PathFault fault_at(const Certificate& certificate, PathFault::Kind kind, std::string_view text) {
  return {kind, fmt::format("{}: {}", describe(certificate), text)};
}

std::optional<PathFault> strength_fault(const CertificatePath& path) {
  for (const Certificate& certificate : path) {
    if (certificate.has_weak_key())
      return fault_at(certificate, PathFault::Kind::weak_key,
                      fmt::format("its {} key is too weak", certificate.public_key().description));
    const int digest = signature_digest(certificate.native());
    if (&certificate != &path.back() && is_forgeable(digest))
      return fault_at(certificate, PathFault::Kind::weak_signature,
                      fmt::format("it is signed with {}, which can be forged", OBJ_nid2sn(digest)));
  }
  return std::nullopt;
}

PathFault::Kind kind_of_error(int error) {
  using enum PathFault::Kind;
  switch (error) {
    case X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT:
    case X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY:
    case X509_V_ERR_UNABLE_TO_VERIFY_LEAF_SIGNATURE: return issuer_not_found;
    case X509_V_ERR_DEPTH_ZERO_SELF_SIGNED_CERT:
    case X509_V_ERR_SELF_SIGNED_CERT_IN_CHAIN: return untrusted_root;
    case X509_V_ERR_CERT_SIGNATURE_FAILURE: return bad_signature;
    case X509_V_ERR_CERT_HAS_EXPIRED: return issuer_expired;
    case X509_V_ERR_CERT_NOT_YET_VALID: return issuer_not_yet_valid;
    case X509_V_ERR_INVALID_CA: return not_a_ca;
    case X509_V_ERR_KEYUSAGE_NO_CERTSIGN: return issuer_key_usage;
    case X509_V_ERR_PATH_LENGTH_EXCEEDED: return path_length;
    case X509_V_ERR_PERMITTED_VIOLATION:
    case X509_V_ERR_EXCLUDED_VIOLATION:
    case X509_V_ERR_SUBTREE_MINMAX:
    case X509_V_ERR_UNSUPPORTED_CONSTRAINT_TYPE:
    case X509_V_ERR_UNSUPPORTED_CONSTRAINT_SYNTAX:
    case X509_V_ERR_UNSUPPORTED_NAME_SYNTAX: return name_constraint;
    case X509_V_ERR_NO_EXPLICIT_POLICY:
    case X509_V_ERR_INVALID_POLICY_EXTENSION: return policy;
    case X509_V_ERR_INVALID_PURPOSE: return purpose;
    case X509_V_ERR_UNHANDLED_CRITICAL_EXTENSION: return critical_extension;
    case X509_V_ERR_INVALID_EXTENSION:
    case X509_V_ERR_ERROR_IN_CERT_NOT_BEFORE_FIELD:
    case X509_V_ERR_ERROR_IN_CERT_NOT_AFTER_FIELD: return malformed;
    default: return other;
  }
}

/// OpenSSL says "invalid CA" for a CA that may not sign certificates, and finds no issuer for a certificate with a
/// damaged extension.
PathFault::Kind refine(PathFault::Kind kind, const Certificate& certificate) {
  const std::uint32_t flags = X509_get_extension_flags(certificate.native());
  if ((flags & EXFLAG_INVALID) != 0) return PathFault::Kind::malformed;
  return kind == PathFault::Kind::not_a_ca && (flags & EXFLAG_CA) != 0 ? PathFault::Kind::issuer_key_usage : kind;
}

}  // namespace

std::optional<PathFault> path_fault(const CertificatePath& path, const PathRules& rules) {
  for (const Certificate& certificate : std::span(path).first(path.size() - 1)) {
    if (const auto fault = certificate.version_fault())
      return fault_at(certificate, PathFault::Kind::malformed, *fault);
  }
  if (!fits_purpose(path.front(), rules.purpose))
    return fault_at(path.front(), PathFault::Kind::purpose, X509_verify_cert_error_string(X509_V_ERR_INVALID_PURPOSE));
  const VerifyContext context(path, rules.now,
                              X509_V_FLAG_POLICY_CHECK | (rules.policies.empty() ? 0 : X509_V_FLAG_EXPLICIT_POLICY));
  X509_VERIFY_PARAM* parameters = X509_STORE_CTX_get0_param(context.get());
  set_policies(parameters, rules.policies);
  if (rules.purpose != Purpose::any) must(X509_VERIFY_PARAM_set_purpose(parameters, purpose_id(rules.purpose)));

  VerifyCallbackData state{path, rules, X509_STORE_CTX_get_verify(context.get())};
  X509_STORE_CTX_set_verify(context.get(), check_signatures_once);
  if (context.verify(verify_callback, &state)) {
    if (context.followed(path)) return strength_fault(path);
    return fault_at(path.front(), PathFault::Kind::ambiguous_issuer,
                    "its issuer cannot be told from another of the same name");
  }
  const auto depth = static_cast<std::size_t>(std::max(X509_STORE_CTX_get_error_depth(context.get()), 0));
  const Certificate& failed = path[std::min(depth, path.size() - 1)];
  const int error = X509_STORE_CTX_get_error(context.get());
  return fault_at(failed, refine(kind_of_error(error), failed), X509_verify_cert_error_string(error));
}

bool is_policy_oid(const std::string& text) {
  const OpensslScope scope;
  return OwnedOid(OBJ_txt2obj(text.c_str(), 1)) != nullptr;
}

}  // namespace certdir
