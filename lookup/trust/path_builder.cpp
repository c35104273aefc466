#include "lookup/trust/path_builder.hpp"

#include <algorithm>

#include "base/limits.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"

namespace certdir {
namespace {

constexpr std::size_t max_steps = 2000;
constexpr std::size_t max_finishing_steps = 16;
constexpr std::size_t max_dead_ends = 8;

bool issued(const Certificate& issuer, const Certificate& certificate) {
  return issuer.subject() == certificate.issuer() && certificate.is_signed_by(issuer);
}

}  // namespace

void PathBuilder::search(const Certificate& leaf, Visit on_anchor, VisitRoot on_root) {
  on_anchor_ = std::move(on_anchor);
  on_root_ = std::move(on_root);
  for (const Stage last : {Stage::dns_url, Stage::other_url}) {
    last_stage_ = last;
    path_ = {leaf};
    dead_end_depths_.clear();
    dead_ends_.clear();
    if (extend() == Outcome::stop || last_step_) return;
  }
}

std::string PathBuilder::source_of(const Certificate& certificate) const {
  const auto known = origins_.find(certificate.fingerprint());
  return known != origins_.end() ? known->second.source : "";
}

bool PathBuilder::came_securely(const Certificate& certificate) const {
  const auto known = origins_.find(certificate.fingerprint());
  return known != origins_.end() && known->second.security == Security::secure && known->second.binding_fault.empty();
}

PathBuilder::Outcome PathBuilder::extend() {
  const Certificate certificate = path_.back();
  const Session& session = discovery_.session();
  if (path_.size() == limits::chain_length) {
    return give_up(fmt::format("the chain is over the limit of {} certificates", limits::chain_length), false);
  }
  bool any_issuer = false;
  Outcome outcome = try_anchors(certificate, any_issuer);
  if (outcome == Outcome::dead && certificate.is_self_signed()) {
    return give_up(fmt::format("{} is self-signed, and is not a trust anchor", describe(certificate)), true);
  }
  std::vector<Certificate> tried;
  if (outcome == Outcome::stop) return outcome;
  const IssuerHints hints = discovery_.issuer_hints(certificate);
  for (const Place& place : places_for(certificate.issuer_urls(), session.policy())) {
    if (place.stage > last_stage_ || outcome == Outcome::stop || (last_step_ && any_issuer)) break;
    session.deadline().check();
    const FetchResult fetched = discovery_.search(place, hints, Kind::x509);
    add_each_once(failures_, fetched.failures);
    if (std::ranges::any_of(fetched.failures, ends_search)) return Outcome::stop;
    outcome = std::max(outcome, try_issuers(fetched.objects, tried, any_issuer));
  }
  if (any_issuer) return outcome;
  const std::string issuer = printable(certificate.issuer().text());
  return give_up(tried.empty()
                     ? fmt::format("the issuer {} was not found", issuer)
                     : fmt::format("{}: its signature does not verify under any certificate of {} that leads on",
                                   describe(certificate), issuer),
                 false);
}

PathBuilder::Outcome PathBuilder::try_anchors(const Certificate& certificate, bool& any_issuer) {
  Outcome outcome = Outcome::dead;
  for (const Certificate& anchor : anchors_.with_subject(certificate.issuer())) {
    if (anchor == certificate || !issued(anchor, certificate)) continue;
    any_issuer = true;
    outcome = Outcome::promising;
    origins_.insert_or_assign(anchor.fingerprint(), FetchedObject{anchor, "trust anchor"});
    CertificatePath path = path_;
    path.push_back(anchor);
    if (add_once(visited_, path) && on_anchor_(path)) return Outcome::stop;
  }
  return outcome;
}

PathBuilder::Outcome PathBuilder::try_issuers(const std::vector<FetchedObject>& candidates,
                                              std::vector<Certificate>& tried, bool& any_issuer) {
  Outcome outcome = Outcome::dead;
  for (const FetchedObject& candidate : candidates) {
    const auto* issuer = std::get_if<Certificate>(&candidate.object);
    if (issuer == nullptr || issuer->subject() != path_.back().issuer() || !add_once(tried, *issuer)) continue;
    if (anchors_.holds(*issuer) || would_loop(*issuer) || !issued(*issuer, path_.back())) continue;
    any_issuer = true;
    const auto dead_end = dead_end_depths_.find(issuer->fingerprint());
    if (dead_end != dead_end_depths_.end() && dead_end->second <= path_.size()) continue;
    if (steps_ == last_step_) return Outcome::stop;
    if (++steps_ > max_steps) throw refusal("the search for a chain is over the limit of {} steps", grouped(max_steps));
    discovery_.session().deadline().check();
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

PathBuilder::Outcome PathBuilder::give_up(std::string reason, bool rooted) {
  if (dead_ends_.size() < max_dead_ends) dead_ends_.push_back({path_, std::move(reason), rooted});
  const AfterRoot next = rooted && on_root_ ? on_root_(path_) : AfterRoot::other_roots;
  if (next == AfterRoot::finish && !last_step_) last_step_ = steps_ + max_finishing_steps;
  return next == AfterRoot::other_paths ? Outcome::promising : Outcome::dead;
}

bool PathBuilder::would_loop(const Certificate& issuer) const {
  return std::ranges::any_of(
      path_, [&](const Certificate& link) { return link.has_same_key(issuer) && link.subject() == issuer.subject(); });
}

}  // namespace certdir
