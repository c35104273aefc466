#include "lookup/revocation/findings.hpp"

#include <algorithm>
#include <tuple>

#include "base/unicode.hpp"
#include "pki/revocation/crl_series.hpp"

namespace certdir {
namespace {

using Finding = RevocationFinding;
using Cause = FetchFailure::Cause;

/// A CA with many partitions has many CRLs that do not cover a certificate. A few of them explain that well enough.
constexpr std::size_t max_out_of_scope = 3;

std::string_view type_name(const Want& want) {
  return std::array{"crl", "delta-crl", "certificate", "ocsp"}.at(static_cast<std::size_t>(want.type));
}

class FindingsBuilder {
 public:
  FindingsBuilder(const Certificate& certificate, std::size_t position, const RevocationSearch& search)
      : certificate_(certificate), position_(position), search_(search), status_(search.statuses.at(position)) {}

  CertificateFindings run() {
    for (const Assessed<Crl>& crl : status_.crls) add_crl(crl);
    for (const Assessed<OcspResponse>& response : status_.ocsp_responses) add_ocsp_response(response);
    for (const FetchAttempt& attempt : search_.attempts) {
      if (attempt.position != position_ && !is_still_wanted(attempt)) continue;
      for (const FetchFailure& failed : attempt.failures) add_failure(failed, attempt);
      add_if_url_gave_nothing(attempt);
    }
    const auto is_used = [](const Assessed<Crl>& crl) { return !crl.objection; };
    if (is_unknown() && std::ranges::any_of(status_.crls, is_used))
      add_problem({Finding::unreadable, ExitCode::refused, "its CRLs cover only some reasons for revocation", true});

    // Of the problems in one row, the first is the one that a retry may cure, since that decides the exit code.
    std::ranges::stable_sort(result_.problems, std::greater(), [](const RevocationProblem& problem) {
      return std::tuple(problem.finding, problem.code, problem.is_named);
    });
    result_.finding = status_.entry ? Finding::revoked : is_unknown() ? Finding::nothing_published : Finding::good;
    if (!result_.problems.empty()) result_.finding = std::max(result_.finding, result_.problems.front().finding);
    return std::move(result_);
  }

 private:
  bool is_unknown() const { return status_.state == Revocation::unknown; }

  /// The search for a missing issuer is not among the wants of a status, and is never satisfied.
  bool is_still_wanted(const FetchAttempt& attempt) const {
    const bool is_issuer_search = attempt.want.type == Want::Type::crl_signer && !attempt.want.crl;
    const auto want = std::ranges::find(status_.wants, attempt.want);
    return is_issuer_search ? attempt.position == position_ : want != status_.wants.end() && !want->is_optional;
  }

  /// A failure matters as long as what it was meant to bring is still wanted, so a mirror can stand in for another.
  /// Nothing stands in for a signed zone or an IPKIX record, which may have held a newer CRL or a delta.
  Finding finding_for(const FetchFailure& failed, bool still_wanted) const {
    switch (failed.cause) {
      case Cause::question:
        if (failed.in_signed_zone) return Finding::withheld;
        break;
      case Cause::pointer:
        if (failed.content_hash && search_.origins.contains(*failed.content_hash)) return Finding::good;
        return Finding::withheld;
      case Cause::record:
        if (failed.in_signed_zone && still_wanted) return Finding::withheld;
        break;
      case Cause::archive:
        if (still_wanted) return Finding::withheld;
        break;
      case Cause::url: break;
    }
    return still_wanted ? Finding::unreadable : Finding::good;
  }

  void add_failure(const FetchFailure& failed, const FetchAttempt& attempt) {
    if (failed.guessed && !is_unknown()) return;
    const bool still_wanted = is_still_wanted(attempt);
    if (failed.cause == Cause::archive && !still_wanted) return;
    if (add_problem({finding_for(failed, still_wanted), failed.code, failed.message, !failed.guessed}))
      result_.evidence.push_back({.type = type_name(attempt.want), .source = failed.source, .problem = failed.message});
  }

  /// A distribution point that answers, but not with a CRL that bears on the certificate, is as good as unreadable.
  void add_if_url_gave_nothing(const FetchAttempt& attempt) {
    if (!attempt.want.is_for_crl() || attempt.want.certificate != certificate_ || attempt.place.url.empty()) return;
    const auto is_assessed = [this](const Crl& crl) {
      return std::ranges::count(status_.crls, crl, &Assessed<Crl>::evidence) > 0;
    };
    if (status_.entry || !attempt.failures.empty() || std::ranges::any_of(attempt.crls, is_assessed)) return;
    const std::string source = printable(attempt.place.url);
    const std::string what =
        attempt.crls.empty()
            ? "no CRL"
            : fmt::format("the {}, which is not a current CRL for this certificate", describe(attempt.crls.front()));
    add_failure({Cause::url, ExitCode::refused, fmt::format("{}: it holds {}", source, what), source}, attempt);
  }

  void add_crl(const Assessed<Crl>& assessed) {
    const auto& [crl, objection] = assessed;
    const CrlOrigin& origin = search_.origins.at(crl.fingerprint());
    RevocationEvidence evidence{crl.is_delta() ? "delta-crl" : "crl", origin.source, crl.validity(), crl.number()};
    if (objection) {
      const std::optional<std::string> url = url_that_served(crl);
      const bool is_unrelated = objection->kind == EvidenceFault::Kind::out_of_scope && !url;
      if (is_unrelated && ++out_of_scope_ > max_out_of_scope) return;
      const bool is_withheld = objection->kind == EvidenceFault::Kind::stale_or_flawed && is_scope_in_signed_zone(crl);
      const Finding finding = !is_unknown()  ? Finding::good
                              : is_unrelated ? Finding::nothing_published
                              : is_withheld  ? Finding::withheld
                                             : Finding::unreadable;
      evidence.problem = fmt::format("{}: the {} {}", url.value_or(origin.source), describe(crl), objection->text);
      add_problem({finding, ExitCode::refused, evidence.problem, url || finding > Finding::nothing_published});
    }
    result_.evidence.push_back(std::move(evidence));
  }

  void add_ocsp_response(const Assessed<OcspResponse>& assessed) {
    RevocationEvidence evidence{"ocsp", "the state", assessed.evidence.validity};
    for (const FetchAttempt& attempt : search_.attempts) {
      if (contains(attempt.ocsp_responses, assessed.evidence)) evidence.source = printable(attempt.place.url);
    }
    if (assessed.objection) {
      evidence.problem = fmt::format("{}: the OCSP response {}", evidence.source, assessed.objection->text);
      add_problem({is_unknown() ? Finding::unreadable : Finding::good, ExitCode::refused, evidence.problem, true});
    }
    result_.evidence.push_back(std::move(evidence));
  }

  /// A stale CRL in a signed zone still refuses if the CRL that supersedes it, from elsewhere, is stale as well.
  bool is_scope_in_signed_zone(const Crl& crl) const {
    return std::ranges::any_of(search_.origins, [&](const auto& entry) {
      const CrlOrigin& origin = entry.second;
      return origin.in_signed_zone && have_same_scope(origin.crl, crl) && origin.crl.is_delta() == crl.is_delta() &&
             same_bytes(origin.crl.authority_key_identifier(), crl.authority_key_identifier());
    });
  }

  std::optional<std::string> url_that_served(const Crl& crl) const {
    for (const FetchAttempt& attempt : search_.attempts) {
      if (!attempt.place.url.empty() && attempt.want.certificate == certificate_ && contains(attempt.crls, crl))
        return printable(attempt.place.url);
    }
    return std::nullopt;
  }

  /// One name may have been asked for several wants. Returns false if the problem was known already.
  bool add_problem(RevocationProblem problem) {
    const auto known = std::ranges::find(result_.problems, problem.message, &RevocationProblem::message);
    if (known != result_.problems.end()) {
      known->finding = std::max(known->finding, problem.finding);
      return false;
    }
    result_.problems.push_back(std::move(problem));
    return true;
  }

  const Certificate& certificate_;
  std::size_t position_;
  const RevocationSearch& search_;
  const CertificateStatus& status_;
  std::size_t out_of_scope_ = 0;
  CertificateFindings result_{};
};

}  // namespace

CertificateFindings findings_for(const Certificate& certificate, std::size_t position, const RevocationSearch& search) {
  return FindingsBuilder(certificate, position, search).run();
}

}  // namespace certdir
