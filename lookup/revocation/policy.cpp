#include "lookup/revocation/policy.hpp"

#include <algorithm>

namespace certdir {
namespace {

using Finding = RevocationFinding;
using State = RevocationSummary::State;

/// The policy table: each finding is accepted up to a certain mode, in the order try, strict, require.
bool accepts(RevocationMode mode, Finding finding) {
  switch (finding) {
    case Finding::good: return true;
    case Finding::nothing_published: return mode <= RevocationMode::strict;
    case Finding::unreadable: return mode <= RevocationMode::attempt;
    case Finding::withheld:
    case Finding::revoked: break;
  }
  return false;
}

Error refusal_for(RevocationMode mode, Finding finding, ExitCode code, const std::string& detail) {
  if (finding == Finding::revoked) return refusal("{}", detail);
  if (finding == Finding::withheld) return {code, "its revocation cannot be checked: " + detail};
  return {code, fmt::format("--revocation {}, and its status is unknown: {}",
                            mode == RevocationMode::strict ? "strict" : "require", detail)};
}

std::string explain(const CertificateFindings& findings, const CertificateStatus& status, bool has_issuer) {
  if (status.entry) return status.entry->text();
  if (!findings.problems.empty() && findings.problems.front().finding == findings.finding)
    return findings.problems.front().message;
  return has_issuer ? "no CRL that covers it was found" : "its issuer was not found";
}

}  // namespace

RevocationVerdict apply_revocation_policy(RevocationMode mode, const RevocationQuery& query,
                                          const RevocationSearch& search) {
  RevocationVerdict verdict;
  std::string detail;
  ExitCode code = ExitCode::refused;
  if (search.statuses.empty()) {
    verdict.finding = Finding::nothing_published;
    detail = "it is self-signed, so no CRL covers it";
  }

  for (std::size_t i = 0; i < search.statuses.size(); ++i) {
    const Certificate& certificate = query.path[i];
    CertificateFindings findings = findings_for(certificate, i, search);
    for (const RevocationProblem& problem : findings.problems) {
      add_once(verdict.notes, problem.message);
      if (problem.is_named) add_once(verdict.warnings, problem.message);
    }
    if (findings.finding > verdict.finding) {
      verdict.finding = findings.finding;
      verdict.position = i;
      detail = explain(findings, search.statuses[i], i + 1 < query.path.size());
      if (i > 0) detail = fmt::format("its issuer, {}: {}", describe(certificate), detail);
      const bool has_cause = !findings.problems.empty() && findings.problems.front().finding == findings.finding;
      code = has_cause ? findings.problems.front().code : ExitCode::refused;
    }
    verdict.certificates.push_back({certificate, search.statuses[i].state, std::move(findings.evidence)});
  }

  verdict.lacks_signer = !search.statuses.empty() &&
                         std::ranges::count(search.statuses.front().wants, Want::Type::crl_signer, &Want::type) > 0;
  const Finding finding = verdict.finding;
  verdict.summary = {finding == Finding::good      ? State::good
                     : finding == Finding::revoked ? State::revoked
                                                   : State::unknown,
                     detail};
  if (!accepts(mode, finding)) verdict.refusal = refusal_for(mode, finding, code, detail);
  return verdict;
}

}  // namespace certdir
