#include "lookup/trust/path_search.hpp"

#include <algorithm>
#include <tuple>

#include "lookup/trust/constrained_names.hpp"

namespace certdir {
namespace {

/// What a valid path shows. Of several paths, the first in this order decides. `unopposed` is an unknown status that
/// the policy accepts, and against which no other path has a revocation or a withheld CRL that still stands.
enum class Standing { revoked, good, unopposed, revoked_issuer, withheld, accepted_as_unknown, refused_as_unknown };

/// A revoked issuer may have been reissued. Returns whether `candidate` undoes the revocation on the path `revoked`.
/// It does only if each certificate in which it differs from that path is known to be good.
bool replaces(const CandidatePath& candidate, const CandidatePath& revoked) {
  const RevocationVerdict& verdict = revoked.revocation.value();
  const auto is_shared = [&](const Certificate& certificate) {
    return contains(revoked.path, certificate) && certificate != verdict.certificates.at(verdict.position).certificate;
  };
  return (!candidate.has_unknown_anchor || is_shared(candidate.path.back())) &&
         std::ranges::all_of(candidate.revocation.value().certificates, [&](const CertificateRevocation& link) {
           return link.state == Revocation::good || is_shared(link.certificate);
         });
}

Standing standing_of(const CandidatePath& candidate, const std::vector<CandidatePath>& all) {
  if (candidate.has(RevocationFinding::revoked))
    return candidate.has_revoked_issuer() ? Standing::revoked_issuer : Standing::revoked;
  if (candidate.has(RevocationFinding::withheld)) return Standing::withheld;
  if (!candidate.passes_revocation()) return Standing::refused_as_unknown;
  if (!candidate.revocation || (candidate.has(RevocationFinding::good) && !candidate.has_unknown_anchor))
    return Standing::good;
  const auto stands = [&](const CandidatePath& other) {
    return !other.fault &&
           (other.has(RevocationFinding::withheld) || (other.has_revoked_issuer() && !replaces(candidate, other)));
  };
  return std::ranges::any_of(all, stands) ? Standing::accepted_as_unknown : Standing::unopposed;
}

}  // namespace

PathSearch::PathSearch(const Certificate& certificate, const IssuerSources& sources, const CaStore& anchors,
                       PathSearchRules rules)
    : anchors_(anchors), certificate_(certificate), rules_(std::move(rules)), builder_(sources, anchors) {
  builder_.search(
      certificate, [this](const CertificatePath& path) { return on_anchor(path); },
      [this](const CertificatePath& path) { return on_root(path); });
  chosen_ = choose_valid();
  if (chosen_ == nullptr && rules_.has_other_trust) chosen_ = choose_untrusted();
}

PathBuilder::Next PathSearch::on_anchor(const CertificatePath& path) {
  using Next = PathBuilder::Next;
  CandidatePath& candidate = candidates_.emplace_back(CandidatePath{path, rules_.validate(path)});
  if (candidate.fault) return Next::other_paths;
  check_revocation_of(candidate);
  switch (standing_of(candidate, candidates_)) {
    case Standing::revoked: return Next::stop;
    case Standing::good: return candidate.revocation && candidate.revocation->lacks_signer ? Next::finish : Next::stop;
    case Standing::unopposed:
    case Standing::withheld: return Next::finish;
    default: return Next::other_paths;
  }
}

PathBuilder::Next PathSearch::on_root(const CertificatePath& path) {
  if (!rules_.has_other_trust) return PathBuilder::Next::other_roots;
  // A CA certificate that was revoked or has expired may have been reissued, and the new one decides.
  const auto is_expired = [this](const Certificate& c) { return c.validity().expired(rules_.now); };
  if (add_untrusted(path, PathEnd::root).has_revoked_issuer() || std::any_of(path.begin(), path.end() - 1, is_expired))
    return PathBuilder::Next::other_paths;
  return must_try_every_root() ? PathBuilder::Next::other_roots : PathBuilder::Next::finish;
}

/// Where DNSSEC does not vouch for the certificate, an attacker could have planted a root to lead the search away from
/// a CRL. That matters if the user insists on CRLs; otherwise the attacker could just as well hide the CRL.
bool PathSearch::must_try_every_root() const { return !rules_.vouching_zone && rules_.insists_on_crls; }

CandidatePath& PathSearch::add_untrusted(const CertificatePath& path, PathEnd end) {
  const auto known = std::ranges::find(candidates_, path, &CandidatePath::path);
  if (known != candidates_.end()) return *known;
  CandidatePath& candidate = candidates_.emplace_back(
      CandidatePath{path, PathFault{PathFault::Kind::untrusted_root, "it has no path to a trust anchor"}, end});
  check_revocation_of(candidate);
  return candidate;
}

void PathSearch::check_revocation_of(CandidatePath& candidate) const {
  if (!rules_.check_revocation || candidate.revocation) return;
  RevocationQuery query{
      .path = candidate.path, .end = candidate.end, .now = rules_.now, .vouching_zone = rules_.vouching_zone};
  if (candidate.end == PathEnd::open) query.issuer_failures = builder_.failures();
  for (const Certificate& issuer : std::span(candidate.path).subspan(1)) {
    if (candidate.end != PathEnd::anchor && !builder_.came_securely(issuer))
      query.unauthenticated_issuers.push_back(issuer);
  }
  const auto paths_above = candidate.end == PathEnd::anchor ? paths_among_anchors(candidate.path.back(), anchors_)
                                                            : std::vector<CertificatePath>();
  for (const CertificatePath& above : paths_above) add_each_once(query.higher_anchors, above);
  candidate.revocation = rules_.check_revocation(std::move(query));
  if (!candidate.has(RevocationFinding::revoked)) check_anchor_of(candidate, paths_above);
}

/// A chain file makes anchors of a root and its issuing CA, and the root's word on that CA still counts. The user has
/// named the CA, so only a revocation refuses it, and no failure to find its status does.
void PathSearch::check_anchor_of(CandidatePath& candidate, const std::vector<CertificatePath>& paths_above) const {
  std::optional<RevocationVerdict> revocation;
  for (const CertificatePath& above : paths_above) {
    if (above.size() == 1) return;
    try {
      RevocationVerdict verdict = rules_.check_revocation({above, PathEnd::anchor, rules_.now});
      if (verdict.finding == RevocationFinding::good) return;
      if (verdict.finding == RevocationFinding::revoked) revocation = std::move(verdict);
    } catch (const Error&) {
      continue;  // the search has met a limit, so the status is unknown
    }
  }
  candidate.has_unknown_anchor = !paths_above.empty() && !revocation;
  if (!revocation) return;
  RevocationVerdict& verdict = candidate.revocation.value();
  const std::string detail =
      fmt::format("its issuer, {}: {}", describe(candidate.path.back()), revocation->summary.detail);
  verdict.finding = RevocationFinding::revoked;
  verdict.position = candidate.path.size() - 1 + revocation->position;
  verdict.summary = {RevocationSummary::State::revoked, detail};
  verdict.refusal = refusal("{}", detail);
  append(verdict.certificates, std::move(revocation->certificates));
}

const CandidatePath* PathSearch::choose_valid() const {
  const auto rank = [this](const CandidatePath& candidate) {
    return std::tuple(candidate.fault.has_value(), standing_of(candidate, candidates_));
  };
  const auto best = std::ranges::min_element(candidates_, {}, rank);
  return best != candidates_.end() && !best->fault ? &*best : nullptr;
}

/// Even an untrusted path shows who issued the certificate, so a revocation on any of them counts. So does a CRL that
/// seems to be withheld, unless DNSSEC vouches for a whole path on which nothing is.
const CandidatePath* PathSearch::choose_untrusted() {
  for (const DeadEnd& end : builder_.dead_ends())
    add_untrusted(end.path, end.is_rooted() ? PathEnd::root : PathEnd::open);
  if (candidates_.empty()) add_untrusted({certificate_}, PathEnd::open);
  for (CandidatePath& candidate : candidates_) check_revocation_of(candidate);

  return &*std::ranges::min_element(candidates_, {}, [this](const CandidatePath& candidate) {
    const bool is_revoked = candidate.has(RevocationFinding::revoked) && !is_replaced(candidate);
    const auto finding = candidate.revocation ? candidate.revocation->finding : RevocationFinding::good;
    return std::tuple(!is_revoked, !is_vouched_for(candidate), finding != RevocationFinding::withheld, finding,
                      candidate.end);
  });
}

/// An untrusted path may end in anyone's root, so only a valid path to the root that revoked the issuer can replace it.
bool PathSearch::is_replaced(const CandidatePath& revoked) const {
  if (!revoked.has_revoked_issuer() || revoked.end == PathEnd::open) return false;
  return std::ranges::any_of(candidates_, [&](const CandidatePath& other) {
    return other.end != PathEnd::open && other.path.back().has_same_key(revoked.path.back()) &&
           other.passes_revocation() && replaces(other, revoked) && !validate_path(other.path, {rules_.now}, {});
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
      std::ranges::any_of(builder_.dead_ends(), &DeadEnd::is_rooted);
  return find_failure_if(builder_.failures(), [&](const FetchFailure& failed) {
    return failed.code == ExitCode::bogus && !(failed.guessed && has_whole_path);
  });
}

}  // namespace certdir
