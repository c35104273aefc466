#include "crls/ca_walk.hpp"

#include <algorithm>
#include <array>
#include <map>
#include <set>

#include "base/containers.hpp"
#include "base/system/pipeline.hpp"
#include "base/text.hpp"
#include "lookup/sources/discovery.hpp"

namespace certdir {
namespace {

using Standing = KnownCa::Standing;

constexpr std::size_t most_levels = 8, most_subordinates = 1000;

bool is_same_ca(const Certificate& a, const Certificate& b) { return a.subject() == b.subject() && a.has_same_key(b); }

bool is_listed_only_in_delta(const Result& verdict, const std::vector<Object>& above) {
  CertificatePath path{std::get<Certificate>(verdict.object)};
  for (const ChainLink& link : verdict.chain) path.push_back(link.certificate);
  std::vector<Crl> listing;
  for (const Object& object : above) {
    const auto* crl = std::get_if<Crl>(&object);
    const auto is_listed = [&](const Certificate& certificate) { return crl->entry_for(certificate).has_value(); };
    if (crl != nullptr && std::ranges::any_of(path, is_listed)) listing.push_back(*crl);
  }
  return !listing.empty() && std::ranges::all_of(listing, &Crl::is_delta);
}

/// A CA whose status cannot be established counts as live, so that its CRLs go on moving.
Standing standing_from(const Result& verdict, const std::vector<Object>& above) {
  if (verdict.accepted()) return Standing::live;
  if (verdict.reason_code == Reason::revoked)
    return is_listed_only_in_delta(verdict, above) ? Standing::revoked_by_delta : Standing::revoked;
  if (verdict.reason_code == Reason::expired || verdict.detail_code == PathFault::Kind::issuer_expired)
    return Standing::expired;
  if (verdict.reason_code == Reason::not_yet_valid || verdict.detail_code == PathFault::Kind::issuer_not_yet_valid)
    return Standing::not_yet_valid;
  const bool is_invalid =
      contains(std::array{Reason::untrusted, Reason::invalid, Reason::unsupported}, verdict.reason_code);
  return is_invalid ? Standing::invalid : Standing::live;
}

class CaWalker {
 public:
  CaWalker(Client& client, const WalkOptions& options) : client_(client), options_(options) {
    for (const Crl& crl : options.held) known_by_name_[crl.issuer()].emplace_back(crl);
    for (CrlRequest& request : crl_requests(options.cas)) add_node(std::move(request), KnownCa::Source::file, 0);
    for (const Certificate& certificate : options.cas) {
      if (is_issuer(certificate)) admit(certificate);
    }
    for (const Certificate& certificate : options.earlier_subordinates) offer(certificate);
  }

  CaWalk run() {
    while (!unjudged_.empty()) {
      fetch_crls_of_new_cas();
      judge_new_certificates();
      if (options_.seeks_subordinates) admit_candidates();
    }
    return finish();
  }

 private:
  struct Node {
    KnownCa ca;
    CrlRequest request;
    /// The number of CAs between this one and one of the operator's, itself included.
    std::size_t level;
    bool is_judged = false;
  };

  void add_node(CrlRequest request, KnownCa::Source source, std::size_t level) {
    request.trusts_key = options_.trusts_cas;
    request.keeps_going = true;
    request.seeks_subordinates = options_.seeks_subordinates;
    nodes_by_name_.emplace(request.ca.subject(), nodes_.size());
    KnownCa ca{request.ca, source};
    nodes_.push_back({std::move(ca), std::move(request), level});
  }

  template <typename Test>
  Node* find_node(const DistinguishedName& name, Test test) {
    for (auto [entry, end] = nodes_by_name_.equal_range(name); entry != end; ++entry) {
      if (test(nodes_[entry->second].ca)) return &nodes_[entry->second];
    }
    return nullptr;
  }

  Node* node_of(const Certificate& certificate) {
    return find_node(certificate.subject(),
                     [&](const KnownCa& ca) { return ca.certificate.has_same_key(certificate); });
  }

  void offer(const Certificate& certificate) {
    if (!admitted_.contains(certificate.fingerprint())) candidates_.emplace(certificate.fingerprint(), certificate);
  }

  void admit(const Certificate& certificate) {
    if (!admitted_.insert(certificate.fingerprint()).second) return;
    known_by_name_[certificate.subject()].emplace_back(certificate);
    unjudged_.push_back(certificate);
  }

  template <typename Work>
  void run_side_by_side(std::size_t count, Work work) const {
    Pipeline{.threads = std::clamp<std::size_t>(count, 1, options_.jobs), .window = count}.run_slices(
        count, 1, [&](std::size_t i, std::size_t /*end*/) {
          work(i);
          return [] {};
        });
  }

  void fetch_crls_of_new_cas() {
    const std::span<Node> fresh = std::span(nodes_).subspan(std::exchange(fetched_, nodes_.size()));
    run_side_by_side(fresh.size(), [&](std::size_t i) { fresh[i].ca.report = client_.look_up_crls(fresh[i].request); });
    for (const Node& node : fresh) {
      const CrlEvidence& found = node.ca.report.crl_evidence;
      for (const SignedCrl& authentic : found.authentic)
        known_by_name_[authentic.crl.issuer()].emplace_back(authentic.crl);
      for (const Certificate& certificate : found.cas) {
        published_.insert(certificate.fingerprint());
        offer(certificate);
      }
    }
  }

  /// Returns the certificates and CRLs of the CAs above `certificate`, so that its verdict needs no further question.
  std::vector<Object> objects_above(const Certificate& certificate) const {
    std::vector<Object> objects;
    std::vector<DistinguishedName> names{certificate.issuer()};
    for (std::size_t i = 0; i < names.size(); ++i) {
      const auto known = known_by_name_.find(names[i]);
      if (known == known_by_name_.end()) continue;
      append(objects, known->second);
      for (const Object& object : known->second) {
        if (const auto* issuer = std::get_if<Certificate>(&object)) add_once(names, issuer->issuer());
      }
    }
    return objects;
  }

  void judge_new_certificates() {
    const std::vector<Certificate> certificates = std::exchange(unjudged_, {});
    std::vector<Report> verdicts(certificates.size());
    run_side_by_side(certificates.size(), [&](std::size_t i) {
      verdicts[i] =
          client_.judge_ca(certificates[i], objects_above(certificates[i]), contains(options_.cas, certificates[i]));
    });
    for (std::size_t i = 0; i < certificates.size(); ++i) take_verdict(certificates[i], verdicts[i]);
  }

  void take_verdict(const Certificate& certificate, const Report& report) {
    Node& node = *node_of(certificate);
    const Result verdict = report.results.empty()
                               ? Result{certificate}.refuse({Reason::unavailable, report.error}, report.code)
                               : report.results.front();
    const Standing standing = standing_from(verdict, objects_above(certificate));
    // No other CA's line would tell of the trouble at an issuer that the operator has not named.
    if (!options_.seeks_subordinates && standing == Standing::live && !verdict.accepted() &&
        !nodes_by_name_.contains(certificate.issuer()))
      node.ca.report.crl_evidence.failures.emplace_back(verdict.code, verdict.reason);
    const bool is_better = standing != node.ca.standing
                               ? standing < node.ca.standing
                               : certificate.validity().until > node.ca.certificate.validity().until;
    if (std::exchange(node.is_judged, true) && !is_better) return;
    node.ca.certificate = certificate;
    node.ca.standing = standing;
    node.ca.reason = standing == Standing::live ? "" : verdict.reason;
  }

  /// A dead CA's key may be stolen, so it brings in no CA that was not known before.
  const Node* issuer_of(const Certificate& candidate) {
    return find_node(candidate.issuer(), [&](const KnownCa& ca) {
      return (!ca.is_dead() || contains(options_.earlier_subordinates, candidate)) &&
             candidate.is_signed_by(ca.certificate);
    });
  }

  void admit_candidates() {
    std::vector<Certificate> chained;
    for (const auto& [fingerprint, candidate] : candidates_) {
      if (issuer_of(candidate) != nullptr) chained.push_back(candidate);
    }
    for (const Certificate& candidate : chained) {
      candidates_.erase(candidate.fingerprint());
      const Node* known = node_of(candidate);
      const bool adds_nothing = known != nullptr && known->level == 0 && known->ca.standing == Standing::live;
      if (!adds_nothing && (known != nullptr || add_subordinate(candidate))) admit(candidate);
    }
  }

  /// Returns false if that would exceed a limit.
  bool add_subordinate(const Certificate& certificate) {
    const Node& issuer = *issuer_of(certificate);
    if (issuer.level == most_levels || subordinates_ == most_subordinates) {
      left_out_.push_back(describe(certificate));
      return false;
    }
    ++subordinates_;
    std::vector<Name> hints = issuer.request.hints;
    add_each_once(hints, zone_hints_of(certificate));
    add_node({certificate, std::move(hints)}, KnownCa::Source::earlier_run, issuer.level + 1);
    return true;
  }

  CaWalk finish() {
    CaWalk walk;
    const auto subordinates = nodes_.end() - static_cast<std::ptrdiff_t>(subordinates_);
    std::ranges::sort(subordinates, nodes_.end(), {}, [](const Node& node) {
      return std::pair(node.ca.certificate.subject().text(), Fingerprint(node.ca.certificate.public_key_info()).hex());
    });
    for (Node& node : nodes_) walk.cas.push_back(std::move(node.ca));
    if (!left_out_.empty()) {
      walk.errors.push_back(refusal(
          "the search is over the limit of {} subordinate CAs or {} levels, so the {} is left out; add it to --ca",
          grouped(most_subordinates), most_levels, first_of(left_out_)));
    }
    const auto has_failed = [](const KnownCa& ca) { return !ca.is_dead() && !ca.failures().empty(); };
    walk.is_complete =
        !options_.seeks_subordinates || (left_out_.empty() && std::ranges::none_of(walk.cas, has_failed));
    for (KnownCa& ca : walk.cas) {
      if (ca.source == KnownCa::Source::earlier_run) note_whether_published(ca, walk.is_complete);
    }
    return walk;
  }

  void note_whether_published(KnownCa& ca, bool is_walk_complete) const {
    if (published_.contains(ca.certificate.fingerprint())) {
      ca.source = KnownCa::Source::zone;
    } else if (is_walk_complete && ca.standing == Standing::live && ca.report.crl_evidence.authentic.empty()) {
      ca.standing = Standing::retired;
      ca.reason = "the zone no longer has its certificate or a CRL";
    }
  }

  Client& client_;
  const WalkOptions& options_;
  std::vector<Node> nodes_;
  std::multimap<DistinguishedName, std::size_t> nodes_by_name_;
  std::size_t fetched_ = 0, subordinates_ = 0;
  /// The admitted certificates by their subject, and the CRLs by their issuer.
  std::map<DistinguishedName, std::vector<Object>> known_by_name_;
  /// The CA certificates that have been seen, and do not chain to a known CA so far.
  std::map<Fingerprint, Certificate> candidates_;
  std::set<Fingerprint> admitted_, published_;
  std::vector<Certificate> unjudged_;
  std::vector<std::string> left_out_;
};

}  // namespace

std::vector<Error> KnownCa::failures() const {
  std::vector<Error> all = report.crl_evidence.failures;
  if (!report.error.empty()) all.emplace_back(report.code, report.error);
  return all;
}

CaWalk walk_cas(Client& client, const WalkOptions& options) { return CaWalker(client, options).run(); }

std::vector<CrlRequest> crl_requests(const std::vector<Certificate>& certificates) {
  std::vector<CrlRequest> requests;
  std::vector<Name> all_hints;
  for (const Certificate& certificate : certificates) {
    add_each_once(all_hints, zone_hints_of(certificate));
    const auto asks_for_it = [&](const CrlRequest& request) { return is_same_ca(request.ca, certificate); };
    if (is_issuer(certificate) && std::ranges::none_of(requests, asks_for_it))
      requests.push_back({certificate, zone_hints_of(certificate)});
  }
  // A root often has no name in DNS, and is published in the zone of the CAs below it.
  for (CrlRequest& request : requests) add_each_once(request.hints, all_hints);
  return requests;
}

void add_crl_signers(const Report& report, CaWalk& walk) {
  std::vector<Certificate> signers;
  for (const Result& result : report.results) {
    if (result.accepted()) add_once(signers, result.chain.at(0).certificate);
  }
  for (const Certificate& signer : signers) {
    auto ca =
        std::ranges::find_if(walk.cas, [&](const KnownCa& known) { return is_same_ca(known.certificate, signer); });
    if (ca == walk.cas.end()) ca = walk.cas.insert(ca, {.certificate = signer, .source = KnownCa::Source::zone});
    CrlEvidence& evidence = ca->report.crl_evidence;
    append(evidence.failures, report.crl_evidence.failures);
    std::ranges::copy_if(report.crl_evidence.authentic, std::back_inserter(evidence.authentic),
                         [&](const SignedCrl& crl) { return crl.crl.verifies_under(signer); });
    std::ranges::copy_if(report.results, std::back_inserter(ca->report.results),
                         [&](const Result& result) { return std::get<Crl>(result.object).verifies_under(signer); });
  }
}

}  // namespace certdir
