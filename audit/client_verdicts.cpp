#include "audit/client_verdicts.hpp"

#include <algorithm>

#include "audit/zone_clients.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "mapping/owner_names.hpp"
#include "pki/x509/purpose.hpp"

namespace certdir {
namespace {

using Trusting = ZoneClients::Trusting;
using PathCheck = PathFault::Kind;

/// A verdict while it is being made.
struct Judgement {
  const PublishedObject& published;
  ObjectVerdict verdict;
  /// The CA that expires before the object does.
  std::optional<Certificate> limiting_ca = {};

  bool has_own_fault() const { return verdict.conclusion >= Conclusion::not_yet_valid; }
};

/// Returns whether `next` takes over from `current` without a gap, and for every purpose.
bool renews(const Judgement& next, const Judgement& current) {
  const auto *new_one = std::get_if<Certificate>(&next.published.object),
             *old_one = std::get_if<Certificate>(&current.published.object);
  if (new_one == nullptr || old_one == nullptr || next.verdict.conclusion > Conclusion::not_yet_valid ||
      next.published.question != current.published.question || next.verdict.holder != current.verdict.holder)
    return false;
  if (next.verdict.expires <= current.verdict.expires ||
      new_one->validity().from - Seconds(1) > current.verdict.expires)
    return false;
  if (is_issuer(*new_one) != is_issuer(*old_one) || (is_issuer(*old_one) && new_one->subject() != old_one->subject()))
    return false;
  return serves_purposes_of(*new_one, *old_one);
}

bool has_no_anchor(const Result& result) {
  if (result.accepted()) return result.chain.empty() && !std::get<Certificate>(result.object).is_self_issued();
  return contains(std::array{PathCheck::issuer_not_found, PathCheck::untrusted_root, PathCheck::bad_signature},
                  result.detail_code);
}

bool is_fault_of_issuer(const Result& result) {
  if (result.reason_code == Reason::revoked)
    return !result.path_revocation.empty() &&
           contains(std::array{Revocation::good, Revocation::unknown}, result.path_revocation.front().state);
  if (result.detail_code == PathCheck::weak_key) return !std::get<Certificate>(result.object).has_weak_key();
  return contains(std::array{PathCheck::issuer_expired, PathCheck::issuer_not_yet_valid, PathCheck::not_a_ca,
                             PathCheck::issuer_key_usage, PathCheck::path_length},
                  result.detail_code);
}

/// Judges the objects at one name.
class NameJudge {
 public:
  NameJudge(const ZoneContents& zone, const Inventory& inventory, const AuditOptions& options, ZoneClients& clients,
            Audit& audit)
      : zone_(zone), inventory_(inventory), options_(options), clients_(clients), audit_(audit) {}

  void run(const std::vector<PublishedObject>& objects) {
    std::vector<Judgement> all;
    all.reserve(objects.size());
    for (const PublishedObject& published : objects) all.push_back(judge(published));
    for (Judgement& one : all) {
      std::optional<Time> renewed_until;
      for (const Judgement& other : all) {
        if (!renews(other, one)) continue;
        renewed_until = std::max(renewed_until, other.verdict.expires);
        if (one.verdict.is_accepted()) excuse_early_start(other);
      }
      AuditRow& row = audit_.rows.at(one.published.row);
      const bool is_key = one.verdict.kind == Kind::openpgp;
      row.is_revoked_key = is_key && one.verdict.conclusion == Conclusion::revoked;
      row.needs_renewal |=
          is_key ? !row.is_revoked_key && one.verdict.conclusion != Conclusion::refused : !renewed_until;
      if (!renewed_until && one.verdict.conclusion < Conclusion::issuer_refused) check_expiry(one);
      audit_.verdicts.push_back(one.verdict);
      if (renewed_until && one.verdict.is_accepted()) audit_.verdicts.back().expires = renewed_until;
    }
  }

 private:
  Judgement judge(const PublishedObject& published) {
    const Object& object = published.object;
    Judgement one{published,
                  {published.identity ? identity_text(*published.identity) : "", published.question.name,
                   published.question.type != RrType::cert, kind_of(object), fingerprint_of(object), describe(object),
                   Conclusion::accepted, inventory_.expiry_of(object)}};
    const bool is_key = kind_of(object) == Kind::openpgp;
    const std::optional<Result> result =
        clients_.judge(published, is_key ? Trusting::dnssec : Trusting::chain, reports_);
    if (!result) {
      one.verdict.conclusion = Conclusion::not_served;
    } else if (is_key) {
      explain_key(one, *result);
    } else if (has_no_anchor(*result)) {
      explain_without_issuer(one, clients_.judge(published, Trusting::dnssec, reports_).value_or(*result));
    } else {
      explain_certificate(one, *result);
    }
    return one;
  }

  void report(Judgement& one, Finding finding) {
    if (one.verdict.advice.empty()) one.verdict.advice = finding.message;
    audit_.findings.push_back(std::move(finding));
  }

  /// A renewal may be published before it starts.
  void excuse_early_start(const Judgement& renewal) {
    std::erase_if(audit_.findings, [&](const Finding& finding) {
      return finding.check == "not-yet-valid" && finding.subject == renewal.verdict.fingerprint.hex();
    });
  }

  /// `what` is the rest of a sentence that starts with the object.
  void conclude(Judgement& one, Conclusion conclusion, std::string_view check, const std::string& what) {
    one.verdict.conclusion = conclusion;
    report(one, {check, one.published.question.name, fmt::format("{} {}", one.verdict.description, what),
                 one.verdict.fingerprint.hex()});
  }

  /// Explains the refusals that certificates and keys have in common.
  void explain_own_fault(Judgement& one, const Result& result) {
    if (result.reason_code == Reason::expired) {
      conclude(one, Conclusion::expired, "expired", result.reason + "; publish a new one, and remove this one");
    } else if (result.reason_code == Reason::not_yet_valid) {
      conclude(one, Conclusion::not_yet_valid, "not-yet-valid",
               "is not valid before " + format_time(start_of(result.object)));
    } else {
      const bool is_key = one.verdict.kind == Kind::openpgp;
      const std::string_view check = result.detail_code == PathCheck::weak_key ? "weak-key"
                                     : result.reason_code == Reason::invalid ? (is_key ? "invalid-key" : "undecodable")
                                     : result.reason_code == Reason::unsupported && is_key ? "unverified-key"
                                                                                           : "refused";
      conclude(one, Conclusion::refused, check,
               fmt::format("is refused by clients: {}; replace or remove it", result.reason));
    }
  }

  void explain_key(Judgement& one, const Result& result) {
    one.verdict.expires = result.expires;
    if (result.accepted()) {
      if (result.can_encrypt && result.encrypts_until < result.expires.value_or(Time::max()))
        one.verdict.expires = result.encrypts_until;
      if (!result.can_encrypt) one.verdict.conclusion = Conclusion::cannot_encrypt;
      const bool lacks_subkey =
          inventory_.verdict_on(std::get<PgpKey>(one.published.object)).encryption_warning().has_value();
      if (!result.warnings.empty())
        report(one, {lacks_subkey ? "no-encryption" : "unverified-key", one.published.question.name,
                     join(result.warnings, "; "), one.verdict.fingerprint.hex()});
    } else if (result.reason_code == Reason::revoked) {
      conclude(one, Conclusion::revoked, "revoked-key",
               fmt::format("is refused by clients: {}; keep it published, so that others learn of the revocation",
                           result.reason));
    } else {
      explain_own_fault(one, result);
    }
  }

  void explain_certificate(Judgement& one, const Result& result) {
    const auto& certificate = std::get<Certificate>(result.object);
    limit_by_chain(one, result);
    if (result.accepted()) {
      check_encryption(one, certificate);
      if (certificate.is_ca() && holders_of(certificate).empty()) check_has_crl(one, certificate.subject());
    } else if (result.reason_code == Reason::revocation_unknown) {
      explain_unknown_status(one, result);
    } else if (is_fault_of_issuer(result)) {
      const std::string issuer = printable(certificate.issuer().text());
      one.verdict.conclusion = Conclusion::issuer_refused;
      report(one,
             {"lockout", one.published.question.name,
              fmt::format("clients refuse every certificate of {} ({}); {}", issuer, result.reason,
                          result.reason_code == Reason::revoked ? "have another CA issue them again"
                                                                : "renew the CA, or have another issue them again"),
              issuer});
    } else if (result.reason_code == Reason::revoked) {
      conclude(
          one, Conclusion::revoked, "revoked",
          fmt::format("was {}; {}", result.revocation.detail,
                      certificate.is_ca() ? "remove it together with its CRLs and the certificates that it has issued"
                                          : "remove it, as --skip-revoked does"));
    } else {
      explain_own_fault(one, result);
    }
  }

  /// `result` is that of the client which needs no chain.
  void explain_without_issuer(Judgement& one, const Result& result) {
    const auto& certificate = std::get<Certificate>(result.object);
    const DistinguishedName issuer = certificate.issuer();
    if (result.reason_code != Reason::untrusted || result.accepted()) explain_certificate(one, result);
    if (certificate.is_self_issued()) return;
    const bool is_unread = has_unread_url(zone_, inventory_, issuer, Kind::x509);
    if (!one.has_own_fault()) one.verdict.conclusion = is_unread ? Conclusion::unchecked : Conclusion::no_issuer;
    if (!is_unread) report(one, missing_issuer(one.published.question.name, certificate, issuer, inventory_));
    check_has_crl(one, issuer);
  }

  /// Servers need a CA's CRL even if the zone has none of its certificates.
  void check_has_crl(Judgement& one, const DistinguishedName& ca) {
    if (inventory_.authorities().crls_of(ca).empty() && !has_unread_url(zone_, inventory_, ca, Kind::crl))
      report_missing_crl(one, ca, "");
  }

  void explain_unknown_status(Judgement& one, const Result& result) {
    std::optional<DistinguishedName> issuer;
    for (const CertificateRevocation& link : result.path_revocation) {
      const bool is_unknown = link.state == Revocation::unknown;
      if (is_unknown && !issuer) issuer = link.certificate.issuer();
      for (const RevocationEvidence& evidence : link.evidence) {
        // The record with the URL and the stale CRL have findings of their own.
        if (clients_.is_unread_url(evidence.source)) {
          one.verdict.conclusion = Conclusion::unchecked;
          one.verdict.advice = fmt::format("its CRL is at {}; audit --served reads it", evidence.source);
        } else if (is_unknown && evidence.validity && is_stale(*evidence.validity, options_.now)) {
          one.verdict.conclusion = Conclusion::stale_crl;
          one.verdict.advice = evidence.problem + "; have the CA issue a new CRL, and publish that";
        }
      }
    }
    if (one.verdict.conclusion != Conclusion::accepted) return;
    one.verdict.conclusion = Conclusion::no_crl;
    report_missing_crl(one, issuer.value_or(std::get<Certificate>(result.object).issuer()), result.revocation.detail);
  }

  void report_missing_crl(Judgement& one, const DistinguishedName& issuer, const std::string& detail) {
    const std::string name = printable(issuer.text());
    const bool has_none = inventory_.authorities().crls_of(issuer).empty();
    report(one,
           {"no-crl", one.published.question.name,
            has_none ? fmt::format("the CRL of {} is missing; add it to the input of publish or sync", name)
                     : fmt::format("no CRL in the zone shows {} to be good: {}; publish all the current CRLs of {}",
                                   one.verdict.description, detail, name),
            name});
  }

  /// Only a certificate for mail gets advice. One for a VPN may name an address too.
  static void check_encryption(Judgement& one, const Certificate& certificate) {
    const auto& identity = one.published.identity;
    if (!identity || !std::holds_alternative<EmailAddress>(*identity) || fits_purpose(certificate, Purpose::encrypt))
      return;
    one.verdict.conclusion = Conclusion::cannot_encrypt;
    if (fits_purpose(certificate, Purpose::sign))
      one.verdict.advice = fmt::format(
          "{} is for signing only, so nobody can encrypt to it; publish a certificate for "
          "encryption beside it",
          one.verdict.description);
  }

  void limit_by_chain(Judgement& one, const Result& result) const {
    for (const ChainLink& link : result.chain) {
      if (link.certificate.validity().until >= one.verdict.expires) continue;
      if (const std::optional<Time> end = end_of_key(link.certificate); end < one.verdict.expires) {
        one.verdict.expires = end;
        one.limiting_ca = link.certificate;
      }
    }
  }

  /// When a CA's certificate expires, clients go on with any later one for the same key.
  std::optional<Time> end_of_key(const Certificate& ca) const {
    const RevocationIndex& authorities = inventory_.authorities();
    std::optional<Time> end = ca.validity().until;
    for (const Certificate& next : authorities.issuers_named(ca.subject())) {
      if (next.validity().until > end && next.validity().from - Seconds(1) <= ca.validity().until &&
          next.has_same_key(ca) &&
          !authorities.revocation_of(next, options_.now, RevocationIndex::WithoutIssuer::trust_crls))
        end = next.validity().until;
    }
    return end;
  }

  void check_expiry(Judgement& one) {
    const Object& object = one.published.object;
    const auto* certificate = std::get_if<Certificate>(&object);
    const Validity own =
        certificate != nullptr ? certificate->validity() : Validity{start_of(object), one.verdict.expires};
    if (options_.is_in_last_part(own, 2)) {
      const bool is_of_subkey = certificate == nullptr && own.until != inventory_.expiry_of(object);
      report_expiry(one, object, own.until.value(), is_of_subkey ? "has an encryption subkey that expires" : "expires");
    }
    const std::optional<Time> end = one.verdict.expires;
    if (one.limiting_ca && end && *end >= options_.now && options_.is_soon(*end))
      report_expiry(one, *one.limiting_ca, *end, "expires");
  }

  void report_expiry(Judgement& one, const Object& object, Time end, std::string_view verb) {
    const auto* ca = std::get_if<Certificate>(&object);
    const bool is_ca = ca != nullptr && is_issuer(*ca) && (one.verdict.holder.empty() || one.limiting_ca == *ca);
    const Name owner = is_ca ? issuer_index(ca->subject(), zone_.apex()) : one.published.question.name;
    const std::string subject = fingerprint_of(object).hex();
    report(one, {"expiring", owner,
                 fmt::format("{} {} soon, on {}; renew it", describe(object), verb, format_time(end)), subject});
    if (!is_ca) return;
    report(one,
           {"lockout", owner,
            fmt::format("{} will expire on {}, and clients will then refuse every certificate that rests on it; renew "
                        "it with the same key, or replace those certificates",
                        describe(object), format_time(end)),
            subject});
  }

  const ZoneContents& zone_;
  const Inventory& inventory_;
  const AuditOptions& options_;
  ZoneClients& clients_;
  Audit& audit_;
  ZoneClients::Reports reports_;
};

}  // namespace

ZoneJudge::ZoneJudge(const ZoneContents& zone, const Inventory& inventory, const AuditOptions& options)
    : zone_(zone),
      inventory_(inventory),
      options_(options),
      clients_(std::make_unique<ZoneClients>(zone, inventory, options.now)) {}

ZoneJudge::~ZoneJudge() = default;

void ZoneJudge::run(const std::vector<PublishedObject>& objects, Audit& audit) const {
  NameJudge(zone_, inventory_, options_, *clients_, audit).run(objects);
}

}  // namespace certdir
