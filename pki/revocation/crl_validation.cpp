#include "pki/revocation/crl_validation.hpp"

#include <algorithm>

#include "pki/memo.hpp"
#include "pki/x509/verify_context.hpp"

// OpenSSL stops at the first fault, and has no "unknown". So the callback notes each fault and lets it go on.

namespace certdir {
namespace {

constexpr const char* not_covered = "no CRL that covers it was found";
constexpr const char* not_applied = "OpenSSL could not apply CRLs to this path";

/// The CRL may be sound, and yet says nothing certain about this certificate.
bool is_lack_of_crl(int error) {
  return error == X509_V_ERR_UNABLE_TO_GET_CRL || error == X509_V_ERR_CRL_HAS_EXPIRED ||
         error == X509_V_ERR_CRL_NOT_YET_VALID || error == X509_V_ERR_DIFFERENT_CRL_SCOPE;
}

/// The CRL does not count at all.
bool is_fault_of_crl(int error) {
  switch (error) {
    case X509_V_ERR_CRL_SIGNATURE_FAILURE:
    case X509_V_ERR_CRL_PATH_VALIDATION_ERROR:
    case X509_V_ERR_KEYUSAGE_NO_CRL_SIGN:
    case X509_V_ERR_UNABLE_TO_GET_CRL_ISSUER:
    case X509_V_ERR_UNHANDLED_CRITICAL_CRL_EXTENSION:
    case X509_V_ERR_INVALID_EXTENSION:
    case X509_V_ERR_UNABLE_TO_DECODE_ISSUER_PUBLIC_KEY:
    case X509_V_ERR_ERROR_IN_CRL_LAST_UPDATE_FIELD:
    case X509_V_ERR_ERROR_IN_CRL_NEXT_UPDATE_FIELD: return true;
    default: return false;
  }
}

bool at_anchor(X509_STORE_CTX* context) {
  return X509_STORE_CTX_get_error_depth(context) == sk_X509_num(X509_STORE_CTX_get0_chain(context)) - 1;
}

struct Run {
  std::vector<RevocationStatus> statuses;
  /// The first CRL that turned out not to count, and why.
  const X509_CRL* faulty = nullptr;
  std::size_t faulty_depth = 0;
  std::string fault;

  void note(X509_STORE_CTX* context, Revocation state, std::string detail) {
    const auto depth = static_cast<std::size_t>(X509_STORE_CTX_get_error_depth(context));
    if (depth >= statuses.size()) return;
    if (statuses[depth].state == Revocation::good || state == Revocation::revoked)
      statuses[depth] = {state, std::move(detail)};
  }

  void on_error(X509_STORE_CTX* context, int error) {
    const X509_CRL* crl = X509_STORE_CTX_get0_current_crl(context);
    if (error == X509_V_ERR_CERT_REVOKED) note(context, Revocation::revoked, "revoked");
    if (error == X509_V_ERR_UNABLE_TO_GET_CRL || error == X509_V_ERR_DIFFERENT_CRL_SCOPE) {
      note(context, Revocation::unknown, not_covered);
    } else if (is_lack_of_crl(error) || is_fault_of_crl(error)) {
      note(context, Revocation::unknown, X509_verify_cert_error_string(error));
    }
    if (is_fault_of_crl(error) && crl != nullptr && faulty == nullptr) {
      faulty = crl;
      faulty_depth = static_cast<std::size_t>(X509_STORE_CTX_get_error_depth(context));
      fault = fmt::format("its CRL does not count: {}", X509_verify_cert_error_string(error));
    }
  }
};

int on_result(int ok, X509_STORE_CTX* context) {
  if (ok != 0) return 1;
  const int error = X509_STORE_CTX_get_error(context);
  const bool about_crl = is_lack_of_crl(error) || is_fault_of_crl(error) || error == X509_V_ERR_CERT_REVOKED;
  if (about_crl && at_anchor(context)) return 1;  // an anchor is not subject to revocation
  X509_STORE_CTX* parent = X509_STORE_CTX_get0_parent_ctx(context);
  auto& run = *static_cast<Run*>(X509_STORE_CTX_get_app_data(parent != nullptr ? parent : context));
  if (parent == nullptr) {
    run.on_error(context, error);
    return 1;
  }
  // This is the path of a delegated signer. If only its own status is in doubt, its CRL can revoke but not clear.
  if (!about_crl || error == X509_V_ERR_CERT_REVOKED) return 0;
  run.note(parent, Revocation::unknown, "no CRL covers the signer of its CRL");
  return 1;
}

int skip_signatures(X509_STORE_CTX* /*context*/) { return 1; }

Run run_once(const CertificatePath& path, const std::vector<Certificate>& signers, const std::vector<Crl>& crls,
             Time now) {
  const CrlStack stack(must(sk_X509_CRL_new_null()));
  for (const Crl& crl : crls) {
    must(sk_X509_CRL_push(stack.get(), crl.native()));
    X509_CRL_up_ref(crl.native());
  }
  const VerifyContext context(
      path, signers, now,
      X509_V_FLAG_CRL_CHECK | X509_V_FLAG_CRL_CHECK_ALL | X509_V_FLAG_EXTENDED_CRL_SUPPORT | X509_V_FLAG_USE_DELTAS);
  X509_STORE_CTX_set0_crls(context.get(), stack.get());
  // The path's own signatures were verified as it was built. A signer's path gets a context of its own, in full.
  X509_STORE_CTX_set_verify(context.get(), skip_signatures);
  Run run{std::vector<RevocationStatus>(path.size() - 1, {Revocation::good, ""})};
  if (!context.verify(on_result, &run) || !context.followed(path)) {
    run.statuses.assign(path.size() - 1, {Revocation::unknown, not_applied});
  }
  for (std::size_t i = 0; i < run.statuses.size(); ++i) {
    // OpenSSL passes over these without a word.
    if ((X509_get_extension_flags(path[i].native()) & EXFLAG_PROXY) != 0)
      run.statuses[i] = {Revocation::unknown, "it is a proxy certificate, which no CRL clears"};
  }
  return run;
}

void add_entry_details(std::vector<RevocationStatus>& statuses, const CertificatePath& path,
                       const std::vector<Crl>& crls) {
  for (std::size_t i = 0; i < statuses.size(); ++i) {
    if (statuses[i].state != Revocation::revoked) continue;
    for (const Crl& crl : crls) {
      if (const auto entry = crl.entry_for(path[i])) statuses[i].detail = entry->text();
    }
  }
}

/// Why CRLs were left out for one certificate.
struct Exclusion {
  std::string fault;
  /// They were deltas, so their base no longer says that nothing has changed.
  bool deltas = false;
};

/// OpenSSL blames a complete CRL for the faults of its delta too, so the deltas go first.
Exclusion exclude(const Crl& blamed, std::string fault, std::vector<Crl>& crls) {
  const bool deltas = std::erase_if(crls, [&](const Crl& crl) { return crl.updates(blamed); }) > 0;
  if (!deltas) std::erase(crls, blamed);
  return {std::move(fault), deltas};
}

std::vector<RevocationStatus> apply_afresh(const CertificatePath& path, const std::vector<Certificate>& signers,
                                           std::vector<Crl> crls, Time now) {
  std::vector<Exclusion> exclusions(path.size());
  Run run = run_once(path, signers, crls, now);
  // A CRL that does not count may have hidden one that does.
  while (std::ranges::count(crls, run.faulty, &Crl::native) > 0) {
    const Crl blamed = *std::ranges::find(crls, run.faulty, &Crl::native);
    exclusions[std::min(run.faulty_depth, path.size() - 1)] = exclude(blamed, run.fault, crls);
    run = run_once(path, signers, crls, now);
  }
  for (std::size_t i = 0; i < run.statuses.size(); ++i) {
    const Revocation state = run.statuses[i].state;
    if (state == Revocation::unknown ? !exclusions[i].fault.empty() : state == Revocation::good && exclusions[i].deltas)
      run.statuses[i] = {Revocation::unknown, exclusions[i].fault};
  }
  add_entry_details(run.statuses, path, crls);
  return std::move(run.statuses);
}

/// All that the statuses depend on, which is the same for most of one CA's certificates. Nothing if a CRL has to do
/// with this very certificate.
std::optional<Fingerprint> situation_of(const CertificatePath& path, const std::vector<Certificate>& signers,
                                        const std::vector<Crl>& crls, Time now) {
  const Certificate& leaf = path.front();
  if (leaf.is_ca() || leaf.is_self_issued()) return std::nullopt;
  ByteWriter facts;
  facts.number(static_cast<std::uint64_t>(to_unix(now)), 8).u32(crls.size()).u32(path.size());
  for (const Crl& crl : crls) {
    if (crl.entry_for(leaf) || crl.releases(leaf) || crl.issuer() == leaf.subject()) return std::nullopt;
    facts.bytes(crl.fingerprint().bytes());
  }
  for (const int nid :
       {NID_crl_distribution_points, NID_freshest_crl, NID_authority_key_identifier, NID_proxyCertInfo}) {
    const ByteView extension = extension_bytes(X509_get0_extensions(leaf.fields()), nid);
    facts.u32(extension.size()).bytes(extension);
  }
  for (const auto* list : {&path, &signers}) {
    for (const Certificate& certificate : *list) {
      if (certificate != leaf) facts.bytes(certificate.fingerprint().bytes());
    }
  }
  return Fingerprint(sha256(facts.take()));
}

}  // namespace

std::string_view revocation_name(Revocation revocation) {
  switch (revocation) {
    case Revocation::good: return "good";
    case Revocation::revoked: return "revoked";
    case Revocation::unknown: return "unknown";
    case Revocation::off: break;
  }
  return "off";
}

std::vector<RevocationStatus> apply_crls(const CertificatePath& path, const std::vector<Certificate>& signers,
                                         const std::vector<Crl>& crls, Time now) {
  if (crls.empty() || path.size() == 1) return {path.size() - 1, {Revocation::unknown, not_covered}};
  // OpenSSL verifies each CRL's signature on every run, which for a large CRL is most of a lookup.
  using Statuses = std::vector<RevocationStatus>;
  static Memo<std::optional<Statuses>> memo;
  const auto key = situation_of(path, signers, crls, now);
  const auto shared = !key ? std::nullopt : memo.get(*key, [&] {
    Statuses statuses = apply_afresh(path, signers, crls, now);
    return statuses.at(0).detail != not_applied ? std::optional(std::move(statuses)) : std::nullopt;
  });
  return shared ? *shared : apply_afresh(path, signers, crls, now);
}

}  // namespace certdir
