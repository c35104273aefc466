#include "lookup/trust/crl_verdict.hpp"

#include <algorithm>

#include "base/containers.hpp"
#include "lookup/revocation/stored_revocations.hpp"
#include "lookup/trust/binding.hpp"
#include "lookup/trust/certificate_verdict.hpp"
#include "pki/revocation/crl_series.hpp"
#include "pki/x509/purpose.hpp"

namespace certdir {
namespace {

void add_signers(const Crl& crl, const std::vector<FetchedObject>& candidates, std::vector<ChainLink>& signers) {
  for (const FetchedObject& candidate : candidates) {
    const auto* signer = std::get_if<Certificate>(&candidate.object);
    if (signer != nullptr && is_issuer(*signer) && crl.is_signed_by(*signer))
      signers.push_back({*signer, candidate.source});
  }
}

std::vector<ChainLink> find_signers(const Discovery& discovery, const Crl& crl, std::vector<FetchFailure>& failures) {
  std::vector<ChainLink> signers;
  for (const Certificate& anchor : discovery.session().local_files().anchors->with_subject(crl.issuer())) {
    add_signers(crl, {{anchor, "trust anchor"}}, signers);
  }
  for (const Place& place : places_for(crl.issuer_urls(), discovery.session().policy())) {
    const FetchResult fetched = discovery.search(place, discovery.issuer_hints(crl), Kind::x509);
    add_signers(crl, fetched.objects, signers);
    add_each_once(failures, fetched.failures);
    if (!signers.empty() || std::ranges::any_of(fetched.failures, ends_search)) break;
  }
  return signers;
}

class CrlJudge {
 public:
  CrlJudge(Session& session, const std::vector<FetchedObject>& found, const std::optional<Identity>& identity,
           const std::optional<Certificate>& issuer)
      : session_(session), found_(found), identity_(identity), issuer_(issuer) {}

  std::vector<Result> run() {
    std::vector<Result> results;
    for (const FetchedObject& item : found_) {
      if (kind_of(item.object) == Kind::crl) results.push_back(judge(item));
    }
    for (Result& result : results) {
      const Crl& crl = std::get<Crl>(result.object);
      const auto verified = std::ranges::find(verified_, crl, &SignedCrl::crl);
      if (result.accepted() && is_superseded(*verified, verified_, session_.now()))
        result.refuse({Reason::superseded, "a newer CRL replaces it"});
      if (result.accepted() && session_.state() != nullptr) compare_with_state(result);
    }
    return results;
  }

 private:
  void compare_with_state(Result& result) const {
    CertificatePath signer_path;
    for (const ChainLink& link : result.chain) signer_path.push_back(link.certificate);
    if (const auto newer = find_newer_stored_crl(*session_.state(), std::get<Crl>(result.object), signer_path,
                                                 contains(result.trusted_by, "chain"), session_.now()))
      result.refuse(
          {Reason::superseded, fmt::format("the {}, which an earlier lookup found, replaces it", describe(*newer))});
  }

  Result judge(const FetchedObject& item) {
    const Crl& crl = std::get<Crl>(item.object);
    Result result = judge_signers(item, crl);
    result.object = crl;
    result.owner = item.owner;
    result.expires = crl.validity().until;
    if (!result.accepted()) return result;
    if (auto fault = policy_violation(session_.policy(), item)) return result.refuse(std::move(*fault));
    if (const auto& due = crl.validity().until; due && is_stale(crl.validity(), session_.now()))
      return result.refuse({Reason::expired, "stale: it expired on " + format_time(*due)});
    if (auto fault = date_fault(crl.validity(), session_.now())) return result.refuse(std::move(*fault));
    if (const auto& flaw = crl.flaw()) return result.refuse({Reason::invalid, "it " + *flaw});
    if (crl.is_delta())
      return result.refuse(
          {Reason::wrong_purpose, "it is a delta CRL, which lists only the changes to a complete one"});
    return result;
  }

  Result judge_signers(const FetchedObject& item, const Crl& crl) {
    const Discovery discovery(session_, item.owner.value(), found_);
    std::vector<FetchFailure> failures;
    const std::vector<ChainLink> signers = find_signers(discovery, crl, failures);
    Result result{crl};
    result.refuse(
        {Reason::untrusted, "its signature does not verify under any certificate of its issuer that was found"});
    for (const FetchFailure& failed : signers.empty() ? failures : std::vector<FetchFailure>()) {
      result.code = std::max(result.code, failed.code);
      result.notes.push_back(failed.message);
    }
    for (const ChainLink& signer : signers) {
      verified_.push_back({crl, signer.certificate});
      if (auto fault = identity_ ? name_fault(crl, signer.certificate, *identity_) : std::nullopt) {
        result.refuse(std::move(*fault));
        continue;
      }
      const bool is_by_issuer = issuer_ && signer.certificate.has_same_key(*issuer_);
      if (issuer_ && !is_by_issuer && signer.certificate.is_ca()) {
        result.refuse({Reason::wrong_name, "it is signed by another key than that of the CA in --issuer"});
        continue;
      }
      const bool is_pinned = contains(session_.policy().pins, crl.fingerprint()) ||
                             (is_by_issuer && session_.policy().trust == Trust::either);
      const auto other_trust = OtherTrust::of(item, identity_, is_pinned);
      result = judge_certificate(discovery, {.certificate = signer.certificate,
                                             .purpose = Purpose::any,
                                             .other_trust = other_trust,
                                             .is_crl_signer = true});
      result.chain.insert(result.chain.begin(), signer);
      if (result.accepted()) break;
      result.reason = fmt::format("its signer, {}: {}", describe(signer.certificate), result.reason);
    }
    return result;
  }

  Session& session_;
  const std::vector<FetchedObject>& found_;
  const std::optional<Identity>& identity_;
  const std::optional<Certificate>& issuer_;
  std::vector<SignedCrl> verified_;
};

}  // namespace

std::vector<Result> judge_crls(Session& session, const std::vector<FetchedObject>& found,
                               const std::optional<Identity>& identity, const std::optional<Certificate>& issuer) {
  return CrlJudge(session, found, identity, issuer).run();
}

}  // namespace certdir
