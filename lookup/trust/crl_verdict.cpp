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
  CrlJudge(Session& session, const std::vector<FetchedObject>& found, std::optional<Identity> identity,
           const CrlRequest* request)
      : session_(session), found_(found), identity_(std::move(identity)), request_(request) {}

  void run(Report& report) {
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
    append(report.results, std::move(results));
    append(report.crl_evidence.authentic, std::move(authentic_));
  }

 private:
  void compare_with_state(Result& result) {
    const Crl& crl = std::get<Crl>(result.object);
    CertificatePath signer_path;
    for (const ChainLink& link : result.chain) signer_path.push_back(link.certificate);
    const bool is_trusted = contains(result.trusted_by, "chain") || (request_ != nullptr && request_->trusts_key);
    const auto newer = find_newer_stored_crl(*session_.state(), crl, signer_path, is_trusted, session_.now());
    if (!newer) return;
    std::erase_if(authentic_, [&](const SignedCrl& other) { return other.crl == crl; });
    result.refuse(
        {Reason::superseded, fmt::format("the {}, which an earlier lookup found, replaces it", describe(*newer))});
  }

  Result judge(const FetchedObject& item) {
    const Crl& crl = std::get<Crl>(item.object);
    Result result = judge_origin(item, crl);
    result.object = crl;
    result.owner = item.owner;
    result.expires = crl.validity().until;
    if (!result.accepted()) return result;
    if (auto fault = policy_violation(session_.policy(), item)) return result.refuse(std::move(*fault));
    authentic_.push_back({crl, result.chain.front().certificate});
    if (const auto& due = crl.validity().until; due && is_stale(crl.validity(), session_.now()))
      return result.refuse({Reason::expired, "stale: it expired on " + format_time(*due)});
    if (auto fault = date_fault(crl.validity(), session_.now())) return result.refuse(std::move(*fault));
    if (const auto& flaw = crl.flaw()) return result.refuse({Reason::invalid, "it " + *flaw});
    if (crl.is_delta())
      return result.refuse(
          {Reason::wrong_purpose, "it is a delta CRL, which lists only the changes to a complete one"});
    return result;
  }

  Result judge_origin(const FetchedObject& item, const Crl& crl) {
    if (request_ != nullptr && request_->trusts_key && crl.is_signed_by(request_->ca)) {
      verified_.push_back({crl, request_->ca});
      return {.object = crl, .code = ExitCode::done, .trusted_by = {"pin"}, .chain = {{request_->ca, "the request"}}};
    }
    try {
      return judge_signers(item, crl);
    } catch (const Error& error) {
      if (request_ == nullptr || !request_->keeps_going) throw;
      return Result{crl}.refuse({Reason::unavailable, error.what()}, error.code());
    }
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
      const bool is_by_issuer = request_ != nullptr && signer.certificate.has_same_key(request_->ca);
      if (request_ != nullptr && !is_by_issuer && signer.certificate.is_ca()) {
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
  const std::optional<Identity> identity_;
  /// This is null unless the CRLs of one CA were asked for.
  const CrlRequest* request_;
  std::vector<SignedCrl> verified_, authentic_;
};

}  // namespace

void judge_crls(Session& session, const std::vector<FetchedObject>& found, const std::optional<Identity>& identity,
                Report& report) {
  CrlJudge(session, found, identity, nullptr).run(report);
}

void judge_crls(Session& session, const std::vector<FetchedObject>& found, const CrlRequest& request, Report& report) {
  CrlJudge(session, found, std::nullopt, &request).run(report);
}

}  // namespace certdir
