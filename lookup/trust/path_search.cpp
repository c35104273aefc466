#include "lookup/trust/path_search.hpp"

#include <algorithm>
#include <tuple>

namespace certdir {

PathSearch::PathSearch(const Discovery& discovery, const Certificate& certificate, PathSearchRules rules)
    : discovery_(discovery),
      certificate_(certificate),
      rules_(std::move(rules)),
      builder_(discovery, *discovery.session().local_files().anchors) {
  builder_.search(
      certificate, [this](const CertificatePath& path) { return on_anchor(path); },
      [this](const CertificatePath& path) { return on_root(path); });
  chosen_ = choose_valid();
  if (chosen_ == nullptr && rules_.has_other_trust) chosen_ = choose_untrusted();
}

bool PathSearch::on_anchor(const CertificatePath& path) {
  CandidatePath& candidate = candidates_.emplace_back(CandidatePath{path, rules_.validate(path)});
  if (candidate.fault) return false;
  check_revocation_of(candidate);
  // Another path may avoid a revoked issuer or a missing CRL, so the search continues in those cases. It stops if the
  // certificate itself is revoked, or if a CRL seems to be withheld.
  return candidate.passes_revocation() || candidate.has(RevocationFinding::withheld) ||
         (candidate.has(RevocationFinding::revoked) && !candidate.has_revoked_issuer());
}

PathBuilder::AfterRoot PathSearch::on_root(const CertificatePath& path) {
  using AfterRoot = PathBuilder::AfterRoot;
  if (!rules_.has_other_trust) return AfterRoot::other_roots;
  // A CA certificate that was revoked or has expired may have been reissued, and the new one decides.
  const auto is_expired = [this](const Certificate& c) { return c.validity().expired(discovery_.session().now()); };
  if (add_untrusted(path, PathEnd::root).has_revoked_issuer() || std::any_of(path.begin(), path.end() - 1, is_expired))
    return AfterRoot::other_paths;
  return must_try_every_root() ? AfterRoot::other_roots : AfterRoot::finish;
}

/// Where DNSSEC does not vouch for the certificate, an attacker could have planted a root to lead the search away from
/// a CRL. That matters if the user insists on CRLs; otherwise the attacker could just as well hide the CRL.
bool PathSearch::must_try_every_root() const {
  const Session& session = discovery_.session();
  return !rules_.vouching_zone &&
         (session.policy().revocation >= RevocationMode::strict || !session.local_files().crls->empty());
}

CandidatePath& PathSearch::add_untrusted(const CertificatePath& path, PathEnd end) {
  const auto known = std::ranges::find(candidates_, path, &CandidatePath::path);
  if (known != candidates_.end()) return *known;
  CandidatePath& candidate = candidates_.emplace_back(CandidatePath{path, "it has no path to a trust anchor", end});
  check_revocation_of(candidate);
  return candidate;
}

void PathSearch::check_revocation_of(CandidatePath& candidate) const {
  if (discovery_.session().policy().revocation == RevocationMode::off || candidate.revocation) return;
  RevocationQuery query{.path = candidate.path, .end = candidate.end, .vouching_zone = rules_.vouching_zone};
  if (candidate.end == PathEnd::open) query.issuer_failures = builder_.failures();
  for (const Certificate& issuer : std::span(candidate.path).subspan(1)) {
    if (candidate.end != PathEnd::anchor && !builder_.came_securely(issuer))
      query.unauthenticated_issuers.push_back(issuer);
  }
  candidate.revocation = check_revocation(discovery_, std::move(query));
}

/// Chooses among the valid paths: one that passes the revocation check, or else one that shows a revocation, or else
/// the first.
const CandidatePath* PathSearch::choose_valid() const {
  const auto rank = [](const CandidatePath& candidate) {
    return std::tuple(candidate.fault.has_value(), !candidate.passes_revocation(),
                      !candidate.has(RevocationFinding::revoked));
  };
  const auto best = std::ranges::min_element(candidates_, {}, rank);
  return best != candidates_.end() && !best->fault ? &*best : nullptr;
}

/// Even an untrusted path shows who issued the certificate, so a revocation on any of them counts. So does a CRL that
/// seems to be withheld, unless DNSSEC vouches for a whole path on which nothing is.
const CandidatePath* PathSearch::choose_untrusted() {
  for (const DeadEnd& end : builder_.dead_ends()) add_untrusted(end.path, end.rooted ? PathEnd::root : PathEnd::open);
  if (candidates_.empty()) add_untrusted({certificate_}, PathEnd::open);
  for (CandidatePath& candidate : candidates_) check_revocation_of(candidate);

  return &*std::ranges::min_element(candidates_, {}, [this](const CandidatePath& candidate) {
    const bool is_revoked = candidate.has(RevocationFinding::revoked) && !is_replaced(candidate);
    const auto finding = candidate.revocation ? candidate.revocation->finding : RevocationFinding::good;
    return std::tuple(!is_revoked, !is_vouched_for(candidate), finding != RevocationFinding::withheld, finding,
                      candidate.end);
  });
}

/// Returns whether the root that revoked an issuer of `revoked` also has a valid path to the certificate that passes.
bool PathSearch::is_replaced(const CandidatePath& revoked) const {
  return revoked.has_revoked_issuer() && std::ranges::any_of(candidates_, [&](const CandidatePath& other) {
           return other.end != PathEnd::open && revoked.end != PathEnd::open && other.passes_revocation() &&
                  other.path.back().has_same_key(revoked.path.back()) &&
                  !path_fault(other.path, {discovery_.session().now()});
         });
}

bool PathSearch::is_vouched_for(const CandidatePath& candidate) const {
  return candidate.end == PathEnd::root && candidate.passes_revocation() &&
         std::all_of(candidate.path.begin() + 1, candidate.path.end(),
                     [this](const Certificate& issuer) { return builder_.came_securely(issuer); });
}

std::optional<FetchFailure> PathSearch::bogus_answer() const {
  if (chosen_ != nullptr && (chosen_->has(RevocationFinding::revoked) || is_vouched_for(*chosen_))) return std::nullopt;
  // Trouble at a guessed name counts only if the named places gave no whole path.
  const bool has_whole_path =
      std::ranges::any_of(candidates_, [](const CandidatePath& candidate) { return candidate.end != PathEnd::open; }) ||
      std::ranges::any_of(builder_.dead_ends(), &DeadEnd::rooted);
  return find_failure_if(builder_.failures(), [&](const FetchFailure& failed) {
    return failed.code == ExitCode::bogus && !(failed.guessed && has_whole_path);
  });
}

}  // namespace certdir
