#include "lookup/trust/certificate_verdict.hpp"

#include <algorithm>
#include <functional>

#include "lookup/trust/binding.hpp"
#include "lookup/trust/constrained_names.hpp"
#include "lookup/trust/path_revocation.hpp"
#include "lookup/trust/path_search.hpp"
#include "pki/x509/missing_algorithm.hpp"

namespace certdir {
namespace {

class CertificateJudge {
 public:
  CertificateJudge(const Discovery& discovery, const CertificateQuery& subject)
      : discovery_(discovery),
        policy_(discovery.session().policy()),
        files_(discovery.session().local_files()),
        now_(discovery.session().now()),
        subject_(subject),
        certificate_(subject.certificate),
        result_{certificate_} {
    result_.expires = certificate_.validity().until;
    if (policy_.revocation == RevocationMode::off) result_.revocation = {RevocationSummary::State::off, ""};
  }

  Result run() {
    result_.only_signs = !subject_.other_trust.dnssec_fault && !fits_purpose(certificate_, Purpose::encrypt);
    if (auto fault = own_fault()) return result_.refuse(std::move(*fault));
    const auto& no_dnssec_reason = subject_.other_trust.dnssec_fault;
    if (no_dnssec_reason && !subject_.other_trust.pinned &&
        (policy_.trust == Trust::dnssec || policy_.trust == Trust::both)) {
      return result_.refuse({Reason::untrusted, "untrusted: DNSSEC does not vouch for it: " + *no_dnssec_reason});
    }
    is_anchor_ = files_.anchors->holds(certificate_) && !validate({certificate_});
    const DiscoveredIssuers issuers(discovery_);
    const PathSearch search(certificate_, issuers, *files_.anchors, search_rules());
    if (const auto bogus = search.bogus_answer())
      return result_.refuse({Reason::bogus, "the search for its issuer failed: " + bogus->message}, ExitCode::bogus);
    return search.chosen() != nullptr ? conclude(*search.chosen(), search.builder()) : refuse_untrusted(search);
  }

 private:
  PathSearchRules search_rules() const {
    PathSearchRules rules{.validate = [this](const CertificatePath& path) { return validate(path); },
                          .now = now_,
                          .has_other_trust = has_other_trust(),
                          .vouching_zone = subject_.other_trust.vouching_zone,
                          .insists_on_crls = policy_.revocation >= RevocationMode::strict || !files_.crls->empty()};
    if (policy_.revocation != RevocationMode::off)
      rules.check_revocation = [this](RevocationQuery query) { return check_revocation(discovery_, std::move(query)); };
    return rules;
  }

  std::optional<Fault> own_fault() const {
    if (auto fault = subject_.identity ? name_fault(certificate_, *subject_.identity, policy_.profile) : std::nullopt)
      return fault;
    if (auto fault = date_fault(certificate_.validity(), now_)) return fault;
    if (certificate_.has_damaged_key()) return Fault{Reason::invalid, "its public key is damaged"};
    if (auto fault = certificate_.version_fault()) return Fault{Reason::invalid, std::move(*fault)};
    if (certificate_.has_weak_key()) {
      return Fault{Reason::untrusted,
                   fmt::format("untrusted: its {} key is too weak", certificate_.public_key().description),
                   PathFault::Kind::weak_key};
    }
    if (!fits_purpose(certificate_, subject_.purpose))
      return Fault{Reason::wrong_purpose, subject_.purpose == Purpose::mail
                                              ? "wrong purpose: its key usage does not allow mail"
                                              : "wrong purpose: its key usage does not allow what --purpose asks for"};
    return std::nullopt;
  }

  /// Returns whether the certificate can be accepted without a path to a trust anchor above it.
  bool has_other_trust() const {
    const bool by_dnssec =
        !subject_.other_trust.dnssec_fault && (policy_.trust == Trust::dnssec || policy_.trust == Trust::either);
    return subject_.other_trust.pinned || by_dnssec || policy_.trust == Trust::none || is_anchor_;
  }

  bool needs_mail_chain() const {
    return policy_.address_needs_mail_chain && subject_.purpose == Purpose::any && subject_.identity &&
           std::holds_alternative<EmailAddress>(*subject_.identity);
  }

  std::optional<PathFault> validate(const CertificatePath& path) const {
    const Purpose purpose = needs_mail_chain() ? Purpose::mail : subject_.purpose;
    if (!files_.anchors->allows(path.back(), purpose))
      return PathFault{PathFault::Kind::distrusted_anchor,
                       describe(path.back()) + " is marked as distrusted for this purpose"};
    CertificateUse use{.is_for_all_names = subject_.for_all_names && !subject_.identity,
                       .is_crl_signer = subject_.is_crl_signer};
    if (subject_.recipient) use.identities.push_back(*subject_.recipient);
    if (subject_.identity) use.identities.push_back(*subject_.identity);
    std::optional<PathFault> fault = validate_path(path, {now_, purpose, policy_.policy_oids}, use);
    if (fault && needs_mail_chain() && !validate_path(path, {now_, Purpose::any, policy_.policy_oids}, use))
      fault->text += "; a chain to the system's CAs must be valid for mail";
    return fault;
  }

  /// Without this, a missing algorithm would look like a forged signature or a damaged key.
  std::optional<std::string> missing_algorithm() const {
    CertificatePath path{certificate_};
    for (const ChainLink& link : result_.chain) path.push_back(link.certificate);
    for (const Certificate& certificate : path) {
      auto missing = missing_key_algorithm(certificate);
      if (!missing && !files_.anchors->holds(certificate)) missing = missing_signature_algorithm(certificate);
      if (missing) return fmt::format("{}: {}", describe(certificate), *missing);
    }
    return std::nullopt;
  }

  void show_chain(const CertificatePath& path, const PathBuilder& builder) {
    for (const Certificate& issuer : std::span(path).subspan(1))
      result_.chain.push_back({issuer, builder.source_of(issuer)});
  }

  std::string_view remedy_for(const DeadEnd& end) const {
    if (files_.anchors->is_empty())
      return "this system has no CA certificates, or SSL_CERT_FILE or SSL_CERT_DIR names none; give --ca, or install "
             "the ca-certificates package";
    return end.is_rooted() ? "name the CA that you trust with --ca"
                           : "give it with --ca or --untrusted, or its zone with --directory";
  }

  Result refuse_untrusted(const PathSearch& search) {
    const PathBuilder& builder = search.builder();
    PathFault fault{PathFault::Kind::issuer_loop, "its issuers lead round in a circle"};
    ExitCode code = ExitCode::refused;
    if (!search.candidates().empty()) {
      fault = search.candidates()[0].fault.value();
      show_chain(search.candidates()[0].path, builder);
    } else if (!builder.dead_ends().empty()) {
      const DeadEnd& end = *std::ranges::max_element(
          builder.dead_ends(), {}, [](const DeadEnd& e) { return std::pair(e.is_rooted(), e.path.size()); });
      fault = {end.fault.kind, fmt::format("{}; {}", end.fault.text, remedy_for(end))};
      // After a network failure, a retry may find the missing issuer.
      if (!end.is_rooted() && find_failure(builder.failures(), ExitCode::failure)) code = ExitCode::failure;
      show_chain(end.path, builder);
      for (const FetchFailure& failed : builder.failures()) add_once(result_.notes, failed.message);
    }
    if (auto missing = missing_algorithm()) return result_.refuse({Reason::unsupported, std::move(*missing)});
    const auto& no_dnssec_reason = subject_.other_trust.dnssec_fault;
    if (no_dnssec_reason && policy_.trust == Trust::either)
      fault.text += ". Nor does DNSSEC vouch for it: " + *no_dnssec_reason;
    return result_.refuse(
        {code == ExitCode::failure ? Reason::unavailable : Reason::untrusted, "untrusted: " + fault.text, fault.kind},
        code);
  }

  Result conclude(const CandidatePath& chosen, const PathBuilder& builder) {
    // Without a valid path, the zone may have offered anyone's certificate as an issuer. Only CAs are passed on.
    const auto end =
        chosen.fault ? std::find_if_not(chosen.path.begin() + 1, chosen.path.end(), std::mem_fn(&Certificate::is_ca))
                     : chosen.path.end();
    show_chain({chosen.path.begin(), end}, builder);
    if (const auto& verdict = chosen.revocation) {
      result_.revocation = verdict->summary;
      result_.path_revocation = verdict->certificates;
      result_.notes = verdict->notes;
      // A certificate that is itself a trust anchor needs no status, unless an issuer of it is known.
      const auto& refusal = verdict->refusal;
      if (refusal && !(is_anchor_ && chosen.path.size() == 1 && verdict->finding <= RevocationFinding::unreadable)) {
        std::erase_if(result_.notes, [&](const std::string& note) { return verdict->summary.detail.ends_with(note); });
        const bool may_come_later =
            verdict->finding == RevocationFinding::unreadable || verdict->finding == RevocationFinding::withheld;
        const auto detail = may_come_later ? std::optional(PathFault::Kind::no_current_status) : std::nullopt;
        const Reason reason =
            verdict->finding == RevocationFinding::revoked ? Reason::revoked : Reason::revocation_unknown;
        return result_.refuse({refusal->code() == ExitCode::bogus ? Reason::bogus : reason, refusal->what(), detail},
                              refusal->code());
      }
      result_.warnings = verdict->warnings;
    }
    if (!chosen.fault || is_anchor_) result_.trusted_by.emplace_back("chain");
    if (!subject_.other_trust.dnssec_fault && policy_.trust != Trust::chain) result_.trusted_by.emplace_back("dnssec");
    if (subject_.other_trust.pinned) result_.trusted_by.emplace_back("pin");
    if (result_.trusted_by.empty()) result_.trusted_by.emplace_back("none");
    result_.note_weak_dnssec(subject_.other_trust.dnssec_weakness);
    result_.code = ExitCode::done;
    return result_;
  }

  const Discovery& discovery_;
  const Policy& policy_;
  const LocalFiles& files_;
  Time now_;
  const CertificateQuery& subject_;
  const Certificate& certificate_;
  bool is_anchor_ = false;
  Result result_;
};

}  // namespace

OtherTrust OtherTrust::of(const FetchedObject& item, const std::optional<Identity>& identity, bool pinned) {
  std::optional<std::string> fault = certdir::dnssec_fault(item, identity);
  std::optional<Name> zone = fault ? std::nullopt : item.authority;
  return {std::move(fault), pinned, std::move(zone), item.dnssec_weakness};
}

std::optional<Fault> policy_violation(const Policy& policy, const FetchedObject& item) {
  if (policy.only_kind && kind_of(item.object) != policy.only_kind && kind_of(item.object) != Kind::crl)
    return Fault{Reason::untrusted, fmt::format("its rule has kind = {}", kind_name(*policy.only_kind))};
  if (!policy.pins.empty() && !contains(policy.pins, fingerprint_of(item.object))) {
    return Fault{Reason::untrusted, fmt::format("it is not the object that --fingerprint pins: its {} is {}",
                                                kind_of(item.object) == Kind::openpgp ? "fingerprint" : "SHA-256 hash",
                                                fingerprint_of(item.object).hex())};
  }
  if (policy.dnssec == Requirement::require && item.owner && item.security != Security::secure) {
    return Fault{Reason::dnssec_required,
                 "--dnssec require, and the answer is insecure: its zone is not signed, or no trust anchor covers it"};
  }
  return std::nullopt;
}

Result judge_certificate(const Discovery& discovery, const CertificateQuery& subject) {
  return CertificateJudge(discovery, subject).run();
}

}  // namespace certdir
