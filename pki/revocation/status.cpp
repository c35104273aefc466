#include "pki/revocation/status.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <tuple>

#include "base/containers.hpp"
#include "pki/revocation/crl_entries.hpp"
#include "pki/revocation/crl_scope.hpp"

namespace certdir {

// The letters in the comments are the steps of RFC 5280 section 6.3.3, with use-deltas set. Steps (b) and (d) are in
// crl_scope.cpp, and steps (i) to (k) in crl_entries.cpp. The rules differ from the RFC in these ways:
//
// - Step (a) obtains CRLs. Here the status lists what it wants, and the caller fetches that and asks again.
// - The RFC looks for entries only in current CRLs that cover the certificate. Here every authentic CRL can revoke.
// - The RFC accepts a CRL from any key of the issuer. Here the key that issued the certificate comes first.
// - A hold that one series of CRLs lists can be ended by the series that has taken its place.
// - Where CRLs leave the status undetermined, an OCSP response may determine it.

namespace {

/// A CRL signer's status may rest on another signer's CRL. This bounds how far that is followed.
constexpr int max_signer_depth = 2;

EvidenceFault unusable(std::string text) { return {EvidenceFault::Kind::unusable, std::move(text)}; }
EvidenceFault stale_or_flawed(std::string text) { return {EvidenceFault::Kind::stale_or_flawed, std::move(text)}; }
EvidenceFault stale_since(Time due) { return stale_or_flawed("is stale: its next update was due " + format_time(due)); }
EvidenceFault dated_in_future(Time issued) { return unusable("is dated in the future, " + format_time(issued)); }

/// Returns whether a delta CRL lists the changes to `complete` (section 5.2.4, conditions (c) and (d)). The numbers
/// may be equal, because a complete CRL and a delta that are issued together have one number (section 5.2.3).
bool can_update(const Crl& delta, const Crl& complete) {
  return complete.number() && delta.base_number() <= complete.number() &&
         (delta.number() == complete.number() || is_later(delta, complete));
}

class StatusCheck {
 public:
  StatusCheck(const StatusQuery& query, const RevocationFacts& facts, int depth)
      : query_(query), certificate_(query.path.front()), facts_(facts), depth_(depth) {
    if (query.path.size() > 1) issuer_ = query.path[1];
  }

  CertificateStatus run() {
    verify_signatures();
    for (const SignedCrl& complete : current_complete_crls()) process_complete_crl(complete);
    if (reasons_mask_ != all_reasons) {
      explain_undetermined();
      process_ocsp_responses();
    }
    if (reasons_mask_ == all_reasons) conclude_good();
    apply_entries();
    finish_wants();
    return std::move(status_);
  }

 private:
  /// Step (g), and step (h) for delta CRLs. It is done first, since the signing key says which series a CRL is in.
  void verify_signatures() {
    const std::vector<Certificate> signers = revoking_signers(query_.path, facts_, query_.now);
    for (const CrlFact& fact : facts_.crls) {
      if (!is_from_crl_issuer_of(fact.crl, certificate_)) continue;
      SignedCrl crl = SignedCrl::verify(fact.crl, signers);
      // Without the real issuer's certificate no signature verifies, but DNSSEC can still show that a CRL is genuine.
      const bool issuer_is_in_doubt = !issuer_ || contains(facts_.unauthenticated_issuers, *issuer_);
      const bool authentic = crl.signer || (issuer_is_in_doubt && fact.vouched_by_zone);
      if (!crl.signer) unverified_.push_back(fact.crl);
      if (authentic) authentic_.push_back(std::move(crl));
    }
  }

  /// Returns the verified complete CRLs that nothing supersedes. Indirect CRLs come first, since the RFC tries the
  /// certificate's own points before its issuer's. Then come those of the issuing key, and then the newest.
  std::vector<SignedCrl> current_complete_crls() const {
    std::vector<SignedCrl> current;
    for (const SignedCrl& crl : authentic_) {
      if (crl.signer && !crl.crl.is_delta() && !is_superseded(crl, authentic_, query_.now)) current.push_back(crl);
    }
    std::ranges::sort(current, std::greater(), [this](const SignedCrl& crl) {
      return std::tuple(is_indirect(crl.crl), is_from_issuing_key(crl), crl.crl.validity().from,
                        as_text(crl.crl.fingerprint().bytes()));
    });
    return current;
  }

  /// The body of the RFC's loop. It runs once for each CRL, and covered_reasons() runs over the distribution points.
  void process_complete_crl(const SignedCrl& complete) {
    const ReasonMask interim_reasons_mask = covered_reasons(complete.crl, certificate_);  // (b), (d)
    if ((interim_reasons_mask & ~reasons_mask_) == 0) return;                             // (e)

    const std::optional<Crl> delta = delta_for(complete);  // (c)
    std::optional<EvidenceFault> objection = check_issuing_key_comes_first(complete, interim_reasons_mask);
    if (!objection) objection = check_is_current(complete.crl, delta);  // (a)
    if (!objection) objection = check_signer(complete.crl);             // (f)
    status_.crls.push_back({complete.crl, objection});
    if (objection) return;

    if (delta) status_.crls.push_back({*delta});
    reasons_mask_ |= interim_reasons_mask;  // (l)
    if ((interim_reasons_mask & certificate_hold_reason) != 0) hold_authority_ = {complete, delta};
  }

  /// Step (c): returns the latest delta CRL with the issuer, scope and key of `complete`.
  std::optional<Crl> delta_for(const SignedCrl& complete) const {
    std::vector<Crl> deltas;
    for (const SignedCrl& other : authentic_) {
      if (other.crl.is_delta() && !other.crl.validity().not_yet_valid(query_.now) && in_same_series(other, complete))
        deltas.push_back(other.crl);
    }
    if (deltas.empty()) return std::nullopt;
    // Of deltas that were issued together, the one on the oldest base can update the most complete CRLs.
    const Crl latest = std::ranges::max(deltas, [](const Crl& a, const Crl& b) {
      return is_later(b, a) || (!is_later(a, b) && b.base_number() < a.base_number());
    });
    // A delta that is later than the complete CRL counts even if it was not announced. An earlier one adds no entries,
    // but while it is in date it shows that no further delta is due.
    const bool is_announced = !delta_points(complete.crl).empty();
    return is_later(latest, complete.crl) || is_announced ? std::optional(latest) : std::nullopt;
  }

  /// Step (a): the complete CRL must be in date, or be updated by a delta CRL that is. If deltas are announced, one
  /// that is in date is needed in either case.
  std::optional<EvidenceFault> check_is_current(const Crl& complete, const std::optional<Crl>& delta) {
    const Validity& validity = complete.validity();
    if (validity.not_yet_valid(query_.now)) return dated_in_future(validity.from);
    if (const auto& flaw = complete.flaw()) return stale_or_flawed(*flaw);

    const bool needs_delta = delta || !delta_points(complete).empty();
    std::optional<EvidenceFault> delta_objection = needs_delta ? check_delta(complete, delta) : std::nullopt;
    const bool is_updated = delta && !delta_objection && can_update(*delta, complete);
    if (is_stale(validity, query_.now) && !is_updated) return stale_since(validity.until.value());
    return delta_objection;
  }

  /// Returns the objection to `complete` if its delta is missing, is for a newer complete CRL, or is stale or flawed.
  std::optional<EvidenceFault> check_delta(const Crl& complete, const std::optional<Crl>& delta) {
    if (delta && is_later(*delta, complete) && !can_update(*delta, complete))
      return unusable(
          fmt::format("is not the latest: the {} needs a newer one, which was not found", describe(*delta)));
    if (delta && !delta->flaw() && !is_stale(delta->validity(), query_.now)) return std::nullopt;

    want(Want::Type::delta_crl, locations_of(delta_points(complete)));
    if (!delta) return unusable("announces a delta CRL, which was not found");
    const auto& flaw = delta->flaw();
    status_.crls.push_back({*delta, flaw ? stale_or_flawed(*flaw) : stale_since(delta->validity().until.value())});
    return unusable("lacks a usable delta CRL");
  }

  /// Step (f): the signer needs cRLSign and a valid path to the same trust anchor, on which nothing is revoked. The
  /// signer may have several certificates, and one is enough.
  std::optional<EvidenceFault> check_signer(const Crl& crl) {
    const auto signed_it = [&](const Certificate& signer) { return crl.is_signed_by(signer); };
    if (issuer_ && signed_it(*issuer_)) return std::nullopt;
    const EvidenceFault lacks_usage = unusable("is signed by a key whose certificate does not allow cRLSign");
    if (!query_.anchored) {
      if (issuer_ && crl.verifies_under(*issuer_)) return lacks_usage;
      return unusable("has a signer without a path to a trust anchor; name the CA with --ca");
    }
    // The caller checks the status of every certificate of the path, so these need no check here.
    if (std::ranges::any_of(query_.path.subspan(1), signed_it)) return std::nullopt;

    std::optional<EvidenceFault> path_objection;
    for (const CertificatePath& signer_path : facts_.signer_paths) {
      if (!signed_it(signer_path.front())) continue;
      path_objection = check_signer_path(signer_path, crl);
      if (!path_objection) return std::nullopt;
    }
    return path_objection.value_or(lacks_usage);
  }

  /// Checks the status of each certificate of a separate signer's path, up to where it joins the certificate's own.
  std::optional<EvidenceFault> check_signer_path(std::span<const Certificate> path, const Crl& crl) {
    for (; path.size() > 1 && !contains(query_.path.subspan(1), path.front()); path = path.subspan(1)) {
      // A CA may name a CRL issuer as the source of that CRL issuer's own status.
      if (path.front() == certificate_ && contains(certificate_.crl_issuers(), crl.issuer())) continue;
      if (path.front() == certificate_ || depth_ == max_signer_depth)
        return unusable("has a signer whose status cannot be established independently");

      const CertificateStatus signer = StatusCheck({path, true, query_.now}, facts_, depth_ + 1).run();
      add_each_once(signer.state == Revocation::good ? lasting_wants_ : status_.wants, signer.wants);
      if (signer.state == Revocation::unknown) return unusable("has a signer whose own status is unknown");
      if (signer.state != Revocation::good) return unusable("has a signer that is revoked");
    }
    return std::nullopt;
  }

  /// After a key rollover, many CAs keep one series of CRLs for each key, and the new key's CRLs do not list the old
  /// key's certificates. So another key of the CA counts only if the issuing key has no series for this certificate.
  std::optional<EvidenceFault> check_issuing_key_comes_first(const SignedCrl& crl, ReasonMask reasons) const {
    if (is_indirect(crl.crl) || is_from_issuing_key(crl)) return std::nullopt;
    const bool has_own_series = std::ranges::any_of(authentic_, [&](const SignedCrl& own) {
      return is_from_issuing_key(own) && (covered_reasons(own.crl, certificate_) & reasons) != 0;
    });
    const bool names_url =
        std::ranges::any_of(certificate_.crl_points(), [](const auto& p) { return !p.urls.empty(); });
    const auto fact = std::ranges::find(facts_.crls, crl.crl, &CrlFact::crl);
    const bool may_have_own_series =
        !contains(facts_.searched_in_dns, certificate_) || (names_url && !contains(fact->served_for, certificate_));
    if ((!has_own_series || has_taken_over(crl)) && !may_have_own_series) return std::nullopt;
    return unusable("is signed by another key of the CA than the one that issued the certificate");
  }

  /// The CRLs do not cover all reasons. This says what would help, and explains each CRL that did not.
  void explain_undetermined() {
    std::vector<DistributionPoint> open_points = certificate_.crl_points();
    std::erase_if(open_points,
                  [this](const DistributionPoint& point) { return (point.reasons & ~reasons_mask_) == 0; });
    status_.wants.insert(status_.wants.begin(),
                         {Want::Type::complete_crl, certificate_, issuer_, locations_of(open_points)});
    if (issuer_ && !certificate_.ocsp_urls().empty()) want(Want::Type::ocsp_response, certificate_.ocsp_urls());

    for (const SignedCrl& crl : authentic_) {
      if (crl.signer) explain_if_unprocessed(crl);
    }
    for (const Crl& crl : unverified_) explain_unverified(crl);
  }

  /// A response that is good and in date covers all reasons.
  void process_ocsp_responses() {
    for (const OcspResponse& response : facts_.ocsp_responses) {
      if (response.certificate != certificate_.fingerprint()) continue;
      status_.ocsp_responses.push_back({response, check_ocsp_response(response)});
      if (!status_.ocsp_responses.back().objection) reasons_mask_ = all_reasons;
    }
  }

  void explain_if_unprocessed(const SignedCrl& crl) {
    const auto is_its_base = [&](const SignedCrl& other) {
      return !other.crl.is_delta() && in_same_series(other, crl);
    };
    if (covered_reasons(crl.crl, certificate_) == 0) {
      status_.crls.push_back({crl.crl, EvidenceFault{EvidenceFault::Kind::out_of_scope, describe_scope(crl.crl)}});
    } else if (crl.crl.is_delta() && crl.crl.validity().not_yet_valid(query_.now)) {
      status_.crls.push_back({crl.crl, dated_in_future(crl.crl.validity().from)});
    } else if (crl.crl.is_delta() && std::ranges::none_of(authentic_, is_its_base)) {
      status_.crls.push_back({crl.crl, unusable("lists only the changes to a complete CRL, which was not found")});
    }
  }

  void explain_unverified(const Crl& crl) {
    if (covered_reasons(crl, certificate_) == 0) return;
    if (!issuer_) return status_.crls.push_back({crl, unusable("cannot be verified without its issuer's certificate")});
    const auto signed_it = [&](const CertificatePath& path) { return crl.verifies_under(path.front()); };
    status_.crls.push_back({crl, unusable(std::ranges::any_of(facts_.signer_paths, signed_it)
                                              ? "has a signer that is revoked"
                                              : "has a signature that does not verify under any certificate of its "
                                                "issuer on a path to the same root")});
    add_once(status_.wants, signer_of(crl));
  }

  /// RFC 6960 section 3.2, conditions 4 to 6. The first three were checked when the response was read.
  std::optional<EvidenceFault> check_ocsp_response(const OcspResponse& response) const {
    const Validity& validity = response.validity;
    if (validity.not_yet_valid(query_.now + clock_skew)) return dated_in_future(validity.from);
    if (response.due() <= query_.now) return stale_since(response.due());
    if (response.flaw) return stale_or_flawed(*response.flaw);
    if (const auto& delegate = response.delegate) {
      if (!delegate->validity().covers(query_.now)) return unusable("has a responder whose certificate is not in date");
      if (!response.delegate_is_exempt && issuer_ && is_revoked_by_issuer(*delegate, *issuer_, facts_, query_.now))
        return unusable("has a responder that is revoked");
    }
    if (response.status == OcspResponse::Status::unknown) return unusable("says that the certificate is unknown");
    if (response.entry) return unusable("says that the certificate was " + response.entry->text());
    return std::nullopt;
  }

  /// The RFC's closing rule: with all reasons covered, the certificate is good unless an entry says otherwise.
  void conclude_good() {
    status_.state = Revocation::good;
    if (!lacks_indirect_crl()) return want_only_newer_evidence();
    // The issuer's own CRL is only the RFC's last resort, so the indirect CRL that the certificate names stays wanted.
    want(Want::Type::complete_crl, locations_of(certificate_.crl_points()));
    for (const Crl& crl : unverified_) {
      if (is_indirect(crl)) add_once(status_.wants, signer_of(crl));
    }
  }

  /// A CRL without nextUpdate never goes stale, however old it is. So the other sources are still worth reading.
  void want_only_newer_evidence() {
    status_.wants.clear();
    const auto has_no_end = [](const Assessed<Crl>& crl) { return !crl.objection && !crl.evidence.validity().until; };
    if (std::ranges::none_of(status_.crls, has_no_end)) return;
    want(Want::Type::complete_crl, locations_of(certificate_.crl_points()));
    if (issuer_ && !certificate_.ocsp_urls().empty()) want(Want::Type::ocsp_response, certificate_.ocsp_urls());
    for (Want& wanted : status_.wants) wanted.is_optional = true;
  }

  /// Returns whether the CA has passed the signing of its CRLs from the issuing key to the separate signer of `crl`. A
  /// signer below another key of the same CA serves that key's certificates instead.
  bool has_taken_over(const SignedCrl& crl) const {
    if (!issuer_ || !crl.signer || crl.signer->is_ca()) return false;
    if (crl.signer->issuer() == issuer_->subject() && !crl.signer->is_signed_by(*issuer_)) return false;
    return std::ranges::all_of(authentic_, [&](const SignedCrl& own) {
      const Validity& validity = own.crl.validity();
      return !is_from_issuing_key(own) || covered_reasons(own.crl, certificate_) == 0 ||
             (is_stale(validity, query_.now) && validity.from < crl.crl.validity().from);
    });
  }

  bool lacks_indirect_crl() const {
    const auto is_delegated = [this](const DistributionPoint& point) {
      return !point.crl_issuers.empty() && !contains(point.crl_issuers, PointName{certificate_.issuer()});
    };
    const auto is_used = [this](const Assessed<Crl>& crl) { return !crl.objection && is_indirect(crl.evidence); };
    const std::vector<DistributionPoint>& points = certificate_.crl_points();
    return !points.empty() && std::ranges::all_of(points, is_delegated) &&
           std::ranges::none_of(status_.crls, is_used) && status_.ocsp_responses.empty();
  }

  /// Steps (i) to (k). standing_entries() searches the CRLs, and drops the holds that their own series has ended.
  void apply_entries() {
    for (const StandingEntry& listing : standing_entries(certificate_, authentic_, query_.now)) {
      if (!is_released_by_other_series(listing) && apply(listing.entry)) rely_on(status_.crls, listing.source.crl);
    }
    for (const OcspResponse& response : facts_.ocsp_responses) {
      const auto& entry = response.entry;
      if (response.certificate != certificate_.fingerprint() || !entry) continue;
      if (applies_at(*entry, response.validity, query_.now) && apply(*entry)) status_.ocsp_responses = {{response}};
    }
  }

  void finish_wants() {
    // A CRL that lists the certificate would revoke it once its signer is found, however many others clear it.
    for (const Crl& crl : unverified_) {
      if (issuer_ && crl.entry_for(certificate_)) add_once(lasting_wants_, signer_of(crl));
    }
    add_each_once(status_.wants, lasting_wants_);
    if (status_.state == Revocation::revoked) status_.wants.clear();
    // OCSP cannot end a hold that a CRL lists, so the responder need not learn of this certificate.
    if (status_.state == Revocation::on_hold)
      std::erase_if(status_.wants, [](const Want& want) { return want.type == Want::Type::ocsp_response; });
  }

  /// Makes `entry` the status, unless an entry that is at least as grave has been applied. Returns whether it did.
  bool apply(const RevocationEntry& entry) {
    if (status_.entry && (entry.is_hold() || !status_.entry->is_hold())) return false;
    status_.entry = entry;
    status_.state = entry.is_hold() ? Revocation::on_hold : Revocation::revoked;
    return true;
  }

  /// A CA may pass the signing of CRLs to another key, or give up a series for one of another scope. The series that
  /// covers the certificate now must then be able to end a hold that the earlier series lists.
  bool is_released_by_other_series(const StandingEntry& listing) const {
    if (!listing.entry.is_hold() || !hold_authority_) return false;
    const auto& [complete, delta] = *hold_authority_;
    if (in_same_series(complete, listing.source)) return false;
    if (is_from_issuing_key(listing.source) && !is_from_issuing_key(complete) && !has_taken_over(complete))
      return false;
    const bool series_is_alive = std::ranges::any_of(authentic_, [&](const SignedCrl& crl) {
      return in_same_series(crl, listing.source) && !is_stale(crl.crl.validity(), query_.now);
    });
    if (series_is_alive && !have_same_scope(complete.crl, listing.source.crl)) return false;
    const Time as_of = std::max(complete.crl.validity().from, delta ? delta->validity().from : Time());
    return as_of > listing.source.crl.validity().from;
  }

  static void rely_on(std::vector<Assessed<Crl>>& assessed, const Crl& crl) {
    std::erase_if(assessed, [&](const Assessed<Crl>& other) { return other.evidence == crl; });
    assessed.insert(assessed.begin(), {crl});
  }

  static std::string describe_scope(const Crl& crl) {
    const IssuingDistributionPoint& scope = crl.scope();
    return fmt::format("has another scope: it covers only {}{}",
                       scope.only_ca_certificates          ? "CA certificates"
                       : scope.only_user_certificates      ? "end-entity certificates"
                       : scope.only_attribute_certificates ? "attribute certificates"
                                                           : "certificates",
                       scope.names.empty() ? "" : " that name its distribution point");
  }

  bool is_indirect(const Crl& crl) const { return crl.issuer() != certificate_.issuer(); }
  bool is_from_issuing_key(const SignedCrl& crl) const { return issuer_ && crl.signer == issuer_; }

  /// Deltas are announced by a freshestCRL extension in the complete CRL or in the certificate.
  std::vector<DistributionPoint> delta_points(const Crl& complete) const {
    std::vector<DistributionPoint> points = complete.delta_points();
    append(points, certificate_.delta_crl_points());
    return points;
  }

  Want signer_of(const Crl& crl) const {
    return {Want::Type::crl_signer, certificate_, issuer_, crl.issuer_urls(), crl};
  }

  void want(Want::Type type, const std::vector<std::string>& locations) {
    const Want wanted{type, certificate_, issuer_, {}};
    add_once(status_.wants, wanted);
    add_each_once(std::ranges::find(status_.wants, wanted)->locations, locations);
  }

  const StatusQuery query_;
  const Certificate& certificate_;
  std::optional<Certificate> issuer_;
  const RevocationFacts& facts_;
  int depth_;

  /// The CRLs from the certificate's CRL issuers whose entries count, and those whose signer is not known.
  std::vector<SignedCrl> authentic_;
  std::vector<Crl> unverified_;
  /// The reasons that are covered so far (section 6.3.2).
  ReasonMask reasons_mask_ = 0;
  /// The current complete CRL, with its delta, that covers the reason certificateHold.
  std::optional<std::pair<SignedCrl, std::optional<Crl>>> hold_authority_;
  /// The wants that remain even if the status is good, because they could still reveal a revocation.
  std::vector<Want> lasting_wants_;
  CertificateStatus status_;
};

}  // namespace

CertificateStatus certificate_status(const StatusQuery& query, const RevocationFacts& facts) {
  return StatusCheck(query, facts, 0).run();
}

}  // namespace certdir
