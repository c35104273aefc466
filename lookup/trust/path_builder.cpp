#include "lookup/trust/path_builder.hpp"

#include <algorithm>

#include "base/limits.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "lookup/trust/constrained_names.hpp"

namespace certdir {
namespace {

constexpr std::size_t max_steps = 2000;
constexpr std::size_t max_dead_ends = 8;

bool issued(const Certificate& issuer, const Certificate& certificate) {
  return issuer.subject() == certificate.issuer() && certificate.is_signed_by(issuer);
}

std::vector<Certificate> issuing_anchors(const Certificate& certificate, const CaStore& anchors) {
  std::vector<Certificate> found = anchors.with_subject(certificate.issuer());
  std::erase_if(found,
                [&](const Certificate& anchor) { return anchor == certificate || !issued(anchor, certificate); });
  std::ranges::sort(found, std::less(), &Certificate::fingerprint);
  return found;
}

bool would_loop(const CertificatePath& path, const Certificate& issuer) {
  return std::ranges::any_of(
      path, [&](const Certificate& link) { return link.has_same_key(issuer) && link.subject() == issuer.subject(); });
}

DeadEnd rooted_dead_end(CertificatePath path) {
  std::string reason = fmt::format("{} is self-signed, and is not a trust anchor", describe(path.back()));
  return {std::move(path), {PathFault::Kind::untrusted_root, std::move(reason)}};
}

void add_paths_among_anchors(CertificatePath& path, const CaStore& anchors, std::vector<CertificatePath>& paths) {
  constexpr std::size_t max_paths = 8;
  const std::size_t before = paths.size();
  for (const Certificate& issuer : issuing_anchors(path.back(), anchors)) {
    if (paths.size() == max_paths || path.size() == limits::chain_length || would_loop(path, issuer)) continue;
    path.push_back(issuer);
    add_paths_among_anchors(path, anchors, paths);
    path.pop_back();
  }
  if (paths.size() == before && paths.size() < max_paths) paths.push_back(path);
}

}  // namespace

std::vector<CertificatePath> paths_among_anchors(const Certificate& anchor, const CaStore& anchors) {
  std::vector<CertificatePath> paths;
  CertificatePath path{anchor};
  add_paths_among_anchors(path, anchors, paths);
  return paths;
}

std::optional<CertificatePath> find_signer_path(const Certificate& signer, const IssuerSources& sources,
                                                const std::vector<Certificate>& tops, Time now,
                                                std::vector<FetchFailure>& failures) {
  const CaStore anchors(tops);
  PathBuilder builder(sources, anchors);
  std::optional<CertificatePath> valid;
  builder.search(signer, [&](const CertificatePath& path) {
    if (!validate_path(path, {now}, {.is_crl_signer = true})) valid = path;
    return valid ? PathBuilder::Next::stop : PathBuilder::Next::other_paths;
  });
  if (!valid) failures = builder.failures();
  return valid;
}

void PathBuilder::search(const Certificate& leaf, Visit on_anchor, Visit on_root) {
  on_anchor_ = std::move(on_anchor);
  on_root_ = std::move(on_root);
  for (const Stage last : {Stage::dns_url, Stage::other_url}) {
    last_stage_ = last;
    path_ = {leaf};
    dead_end_depths_.clear();
    dead_ends_.clear();
    paths_to_root_.clear();
    if (extend() == Outcome::stop || is_finishing_) return;
  }
}

std::string PathBuilder::source_of(const Certificate& certificate) const {
  const auto known = origins_.find(certificate.fingerprint());
  return known != origins_.end() ? known->second.source : "";
}

bool PathBuilder::came_securely(const Certificate& certificate) const {
  const auto known = origins_.find(certificate.fingerprint());
  return known != origins_.end() && known->second.is_vouched_for_by_its_zone();
}

PathBuilder::Outcome PathBuilder::extend() {
  const Certificate certificate = path_.back();
  if (path_.size() == limits::chain_length) {
    return give_up({path_,
                    {PathFault::Kind::chain_too_long,
                     fmt::format("the chain is over the limit of {} certificates", limits::chain_length)}});
  }
  bool any_issuer = false;
  Outcome outcome = try_anchors(certificate, any_issuer);
  if (outcome == Outcome::dead && certificate.is_self_signed()) return give_up(rooted_dead_end(path_));
  std::vector<Certificate> tried;
  if (outcome == Outcome::stop) return outcome;
  for (const Place& place : sources_.places(certificate)) {
    if (place.stage > last_stage_ || outcome == Outcome::stop || (is_finishing_ && place.stage > Stage::own_zone))
      break;
    sources_.check_time();
    FetchResult fetched = sources_.fetch(certificate, place);
    add_each_once(failures_, fetched.failures);
    if (std::ranges::any_of(fetched.failures, ends_search)) return Outcome::stop;
    outcome = std::max(outcome, try_issuers(std::move(fetched.objects), tried, any_issuer));
  }
  if (any_issuer) return outcome;
  const std::string issuer = printable(certificate.issuer().text());
  if (tried.empty())
    return give_up({path_, {PathFault::Kind::issuer_not_found, fmt::format("the issuer {} was not found", issuer)}});
  const bool loops = std::ranges::any_of(tried, [&](const Certificate& other) { return issued(other, certificate); });
  return give_up(
      {path_,
       {loops ? PathFault::Kind::issuer_loop : PathFault::Kind::bad_signature,
        fmt::format("{}: its signature does not verify under any certificate of {} that is not already in the chain",
                    describe(certificate), issuer)}});
}

PathBuilder::Outcome PathBuilder::try_anchors(const Certificate& certificate, bool& any_issuer) {
  Outcome outcome = Outcome::dead;
  for (const Certificate& anchor : issuing_anchors(certificate, anchors_)) {
    any_issuer = true;
    outcome = Outcome::promising;
    origins_.insert_or_assign(anchor.fingerprint(), FetchedObject{anchor, "trust anchor"});
    CertificatePath path = path_;
    path.push_back(anchor);
    if (add_once(visited_, path) && go_on(on_anchor_(path)) == Outcome::stop) return Outcome::stop;
  }
  return outcome;
}

PathBuilder::Outcome PathBuilder::try_issuers(std::vector<FetchedObject> candidates, std::vector<Certificate>& tried,
                                              bool& any_issuer) {
  Outcome outcome = Outcome::dead;
  std::erase_if(candidates, [this](const FetchedObject& candidate) {
    const auto* issuer = std::get_if<Certificate>(&candidate.object);
    return issuer == nullptr || issuer->subject() != path_.back().issuer();
  });
  std::ranges::stable_sort(candidates, std::less(),
                           [](const FetchedObject& candidate) { return fingerprint_of(candidate.object); });
  for (const FetchedObject& candidate : candidates) {
    const auto* issuer = &std::get<Certificate>(candidate.object);
    if (!add_once(tried, *issuer)) continue;
    if (anchors_.holds(*issuer) || would_loop(path_, *issuer) || !issued(*issuer, path_.back())) continue;
    any_issuer = true;
    const auto dead_end = dead_end_depths_.find(issuer->fingerprint());
    if (dead_end != dead_end_depths_.end() && dead_end->second <= path_.size()) {
      outcome = std::max(outcome, follow_known_path(*issuer));
      continue;
    }
    if (++steps_ > max_steps) throw refusal("the search for a chain is over the limit of {} steps", grouped(max_steps));
    sources_.check_time();
    origins_.emplace(issuer->fingerprint(), candidate);
    path_.push_back(*issuer);
    const Outcome above = extend();
    path_.pop_back();
    if (above == Outcome::stop) return above;
    if (above == Outcome::dead) dead_end_depths_[issuer->fingerprint()] = path_.size();
    outcome = std::max(outcome, above);
  }
  return outcome;
}

/// The search does not go on from `issuer` a second time. But the certificate below it may be revoked, so that
/// certificate is still visited once, on the path that is known from `issuer` to a root.
PathBuilder::Outcome PathBuilder::follow_known_path(const Certificate& issuer) {
  const auto above = paths_to_root_.find(issuer.fingerprint());
  if (above == paths_to_root_.end() || paths_to_root_.contains(path_.back().fingerprint())) return Outcome::dead;
  const auto loops = [this](const Certificate& link) { return would_loop(path_, link); };
  if (path_.size() + above->second.size() > limits::chain_length || std::ranges::any_of(above->second, loops))
    return Outcome::dead;
  CertificatePath path = path_;
  append(path, above->second);
  return give_up(rooted_dead_end(std::move(path)));
}

PathBuilder::Outcome PathBuilder::give_up(DeadEnd end) {
  for (auto link = end.path.begin(); end.is_rooted() && link != end.path.end(); ++link)
    paths_to_root_.try_emplace(link->fingerprint(), link, end.path.end());
  const Next next = end.is_rooted() && on_root_ ? on_root_(end.path) : Next::other_roots;
  if (dead_ends_.size() < max_dead_ends) dead_ends_.push_back(std::move(end));
  return go_on(next);
}

PathBuilder::Outcome PathBuilder::go_on(Next next) {
  is_finishing_ = is_finishing_ || next == Next::finish;
  return next == Next::stop ? Outcome::stop : next == Next::other_paths ? Outcome::promising : Outcome::dead;
}

}  // namespace certdir
