#include "lookup/trust/certificate_verdict.hpp"

#include <algorithm>

#include "lookup/trust/binding.hpp"
#include "lookup/trust/path_builder.hpp"
#include "lookup/trust/revocation.hpp"
#include "pki/x509/name_constraints.hpp"

namespace certdir {
namespace {

/// A candidate certification path, with the results of its validation and revocation check.
struct CandidatePath {
  CertificatePath path;
  /// Why the path is not trusted, or nullopt if it is valid up to a trust anchor.
  std::optional<std::string> fault;
  PathEnd end = PathEnd::anchor;
  std::optional<PathRevocation> revocation = {};

  bool revoked() const { return revocation && revocation->first(Revocation::revoked); }
};

class CertificateJudge {
 public:
  CertificateJudge(const Discovery& discovery, const CertificateQuery& subject)
      : discovery_(discovery),
        policy_(discovery.session().policy()),
        files_(discovery.session().local_files()),
        now_(discovery.session().now()),
        subject_(subject),
        certificate_(subject.certificate),
        builder_(discovery, *files_.anchors),
        result_{certificate_} {
    result_.expires = certificate_.validity().until;
    if (policy_.revocation == Requirement::off) result_.revocation = {Revocation::off, ""};
  }

  Result run() {
    if (auto fault = own_fault()) return result_.refuse(std::move(*fault));
    const auto& no_dnssec_reason = subject_.other_routes.dnssec_fault;
    if (no_dnssec_reason && !subject_.other_routes.pinned &&
        (policy_.trust == Trust::dnssec || policy_.trust == Trust::both)) {
      return result_.refuse("untrusted: DNSSEC does not vouch for it: " + *no_dnssec_reason);
    }
    search();
    if (const auto bogus = find_failure(builder_.failures(), ExitCode::bogus))
      return result_.refuse("the search for its issuer failed: " + bogus->message, ExitCode::bogus);
    if (CandidatePath* best = best_valid_attempt()) return conclude(*best);
    if (!has_other_route()) return refuse_untrusted();
    return conclude(weigh_other_paths());
  }

 private:
  std::optional<std::string> own_fault() const {
    if (auto fault = subject_.identity ? name_fault(certificate_, *subject_.identity, policy_.profile) : std::nullopt)
      return fault;
    if (auto fault = date_fault(certificate_.validity(), now_)) return fault;
    if (certificate_.has_damaged_key()) return "its public key is damaged";
    if (!fits_purpose(certificate_, subject_.purpose))
      return "wrong purpose: its key usage does not allow what --purpose asks for";
    return std::nullopt;
  }

  /// Returns whether the certificate can be accepted without a path to a trust anchor above it.
  bool has_other_route() const {
    const bool by_dnssec =
        !subject_.other_routes.dnssec_fault && (policy_.trust == Trust::dnssec || policy_.trust == Trust::either);
    return subject_.other_routes.pinned || by_dnssec || policy_.trust == Trust::none || is_anchor_;
  }

  std::optional<std::string> validate(const CertificatePath& path) const {
    if (auto fault = path_fault(path, {now_, subject_.purpose, policy_.policy_oids})) return fault;
    const auto name = subject_.identity ? constrained_form(certificate_, *subject_.identity) : std::nullopt;
    return name ? constraint_fault(path, *name) : std::nullopt;
  }

  void search() {
    is_anchor_ = files_.anchors->holds(certificate_) && !validate({certificate_});
    const auto on_anchor = [this](const CertificatePath& path) {
      CandidatePath& attempt = attempts_.emplace_back(CandidatePath{path, validate(path)});
      if (attempt.fault) return false;
      check(attempt);
      // Another path may avoid a revoked issuer or a missing CRL, so the search continues in those cases. It stops if
      // the certificate itself is revoked, or if a CRL that may be published could not be read.
      const auto& revocation = attempt.revocation;
      return !revocation_refusal(attempt) || revocation->first(Revocation::revoked) == 0 || revocation->blocked;
    };
    // If the certificate is trusted without a chain, its issuers are needed only for their CRLs, so the first
    // self-signed root ends the search. The exception is when DNSSEC does not vouch for the certificate and CRLs must
    // be honoured (--revocation require, or --crl): an attacker could then have planted that root to avoid a CRL.
    const bool thorough =
        subject_.other_routes.dnssec_fault && (policy_.revocation == Requirement::require || !files_.crls.empty());
    builder_.search(certificate_, on_anchor, [&](const CertificatePath&) { return has_other_route() && !thorough; });
  }

  void check(CandidatePath& attempt) const {
    if (policy_.revocation == Requirement::off || attempt.revocation) return;
    attempt.revocation =
        check_revocation(discovery_, attempt.path, attempt.end,
                         attempt.end == PathEnd::open ? builder_.failures() : std::vector<FetchFailure>());
  }

  std::string about(const CandidatePath& attempt, std::size_t position) const {
    const std::string& detail = attempt.revocation.value().statuses[position].detail;
    return position == 0 ? detail : fmt::format("its issuer, {}: {}", describe(attempt.path[position]), detail);
  }

  RevocationStatus overall_status(const CandidatePath& attempt) const {
    if (!attempt.revocation) return result_.revocation;
    for (const Revocation state : {Revocation::revoked, Revocation::unknown}) {
      if (const auto position = attempt.revocation->first(state)) return {state, about(attempt, *position)};
    }
    if (attempt.revocation->blocked) return {Revocation::unknown, "a CRL could not be read"};
    if (attempt.path.size() == 1) return {Revocation::unknown, "it is self-signed, so no CRL covers it"};
    return {Revocation::good, ""};
  }

  std::optional<Error> revocation_refusal(const CandidatePath& attempt) const {
    if (!attempt.revocation) return std::nullopt;
    const RevocationStatus status = overall_status(attempt);
    if (status.state == Revocation::revoked) return refusal("{}", status.detail);
    if (const auto& failed = attempt.revocation->blocked)
      return Error(failed->code, "its revocation cannot be checked: " + failed->message);
    if (status.state == Revocation::good || policy_.revocation != Requirement::require ||
        (is_anchor_ && attempt.path.size() == 1)) {
      return std::nullopt;
    }
    return Error(code_for(attempt.revocation->failures),
                 "--revocation require, and its status is unknown: " + status.detail);
  }

  /// Returns `failure` in place of `refused` if a network failure occurred, to tell the caller that a retry may
  /// succeed.
  static ExitCode code_for(const std::vector<FetchFailure>& failures) {
    return find_failure(failures, ExitCode::failure) ? ExitCode::failure : ExitCode::refused;
  }

  /// Chooses among the valid paths: one that passed the revocation check, or else one that shows a revocation, or else
  /// the first. Returns null if no path is valid.
  CandidatePath* best_valid_attempt() {
    CandidatePath* best = nullptr;
    for (CandidatePath& attempt : attempts_) {
      if (attempt.fault) continue;
      if (best == nullptr || !revocation_refusal(attempt) || (attempt.revoked() && !best->revoked())) best = &attempt;
    }
    return best;
  }

  /// Chooses the path to report when none is valid. Even an untrusted path shows who issued the certificate, so a
  /// revocation on any of them counts.
  CandidatePath& weigh_other_paths() {
    for (const DeadEnd& end : builder_.dead_ends())
      attempts_.push_back({end.path, end.reason, end.rooted ? PathEnd::root : PathEnd::open});
    if (attempts_.empty()) attempts_.push_back({{certificate_}, "its issuers lead round in a circle", PathEnd::open});
    for (CandidatePath& attempt : attempts_) check(attempt);
    return *std::ranges::min_element(attempts_, {}, [this](const CandidatePath& attempt) {
      const bool blocked = attempt.revocation && attempt.revocation->blocked;
      return std::tuple(!attempt.revoked(), !blocked, overall_status(attempt).state != Revocation::good, attempt.end);
    });
  }

  void show(const CertificatePath& path, const std::vector<FetchFailure>& failures) {
    for (const Certificate& issuer : std::span(path).subspan(1))
      result_.chain.push_back({issuer, builder_.source_of(issuer)});
    for (const FetchFailure& failed : failures) add_once(result_.notes, failed.message);
  }

  Result refuse_untrusted() {
    const std::vector<DeadEnd>& ends = builder_.dead_ends();
    std::string reason = "its issuers lead round in a circle";
    ExitCode code = ExitCode::refused;
    if (!attempts_.empty()) {
      reason = attempts_[0].fault.value();
      show(attempts_[0].path, {});
    } else if (!ends.empty()) {
      const DeadEnd& end =
          *std::ranges::max_element(ends, {}, [](const DeadEnd& e) { return std::pair(e.rooted, e.path.size()); });
      reason = end.reason + (end.rooted ? "; name the CA that you trust with --ca"
                                        : "; give it with --ca or --untrusted, or its zone with --directory");
      code = end.rooted ? ExitCode::refused : code_for(builder_.failures());
      show(end.path, builder_.failures());
    }
    const auto& no_dnssec_reason = subject_.other_routes.dnssec_fault;
    if (no_dnssec_reason && policy_.trust == Trust::either)
      reason += ". Nor does DNSSEC vouch for it: " + *no_dnssec_reason;
    return result_.refuse("untrusted: " + reason, code);
  }

  Result conclude(const CandidatePath& attempt) {
    result_.revocation = overall_status(attempt);
    const bool unsure =
        attempt.revocation && (result_.revocation.state == Revocation::unknown || !attempt.revocation->settled);
    show(attempt.path, unsure ? attempt.revocation->failures : std::vector<FetchFailure>());
    if (const auto refusal = revocation_refusal(attempt)) {
      std::erase_if(result_.notes,
                    [&](const std::string& note) { return std::string_view(refusal->what()).ends_with(note); });
      return result_.refuse(refusal->what(), refusal->code());
    }
    if (!attempt.fault || is_anchor_) result_.routes.emplace_back("chain");
    if (!subject_.other_routes.dnssec_fault && policy_.trust != Trust::chain) result_.routes.emplace_back("dnssec");
    if (subject_.other_routes.pinned) result_.routes.emplace_back("pin");
    if (result_.routes.empty()) result_.routes.emplace_back("none");
    result_.code = ExitCode::done;
    return result_;
  }

  const Discovery& discovery_;
  const Policy& policy_;
  const LocalFiles& files_;
  Time now_;
  const CertificateQuery& subject_;
  const Certificate& certificate_;
  PathBuilder builder_;
  std::vector<CandidatePath> attempts_;
  bool is_anchor_ = false;
  Result result_;
};

}  // namespace

std::optional<std::string> policy_violation(const Policy& policy, const FetchedObject& item) {
  if (!policy.pins.empty() && !contains(policy.pins, fingerprint_of(item.object))) {
    return fmt::format("it is not the object that --fingerprint pins: its {} is {}",
                       kind_of(item.object) == Kind::openpgp ? "fingerprint" : "SHA-256 hash",
                       fingerprint_of(item.object).hex());
  }
  if (policy.dnssec == Requirement::require && item.owner && item.security != Security::secure) {
    return "--dnssec require, and the answer is insecure: its zone is not signed, or no trust anchor covers it";
  }
  return std::nullopt;
}

Result judge_certificate(const Discovery& discovery, const CertificateQuery& subject) {
  return CertificateJudge(discovery, subject).run();
}

}  // namespace certdir
