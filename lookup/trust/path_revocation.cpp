#include "lookup/trust/path_revocation.hpp"

#include <algorithm>

#include "lookup/revocation/stored_revocations.hpp"
#include "lookup/trust/path_builder.hpp"

namespace certdir {
namespace {

class LookupSources : public RevocationSources {
 public:
  LookupSources(const Discovery& discovery, const RevocationQuery& query)
      : discovery_(discovery), session_(discovery.session()), query_(query) {}

  std::vector<Place> places(const Want& want) override {
    std::vector<std::string> urls = want.locations;
    // In a batch, a mirror that has answered is not left for one that may hang again.
    const auto has_answered = [this](const std::string& url) { return session_.has_downloaded_crl(url); };
    if (urls.size() > 1) std::stable_partition(urls.begin(), urls.end(), has_answered);
    std::vector<Place> places = places_for(urls, session_.policy());
    if (want.type == Want::Type::ocsp_response) {
      std::erase_if(places, [](const Place& place) { return place.url.empty(); });
    } else if (session_.policy().ocsp && !want.certificate.ocsp_urls().empty()) {
      for (Place& place : places) place.has_alternative = true;
    }
    if (session_.policy().directories.empty()) std::erase(places, Place{Stage::directories});
    return places;
  }

  FetchResult fetch(const Want& want, const Place& place) override {
    session_.deadline().check();
    if (want.type == Want::Type::ocsp_response) {
      return session_.ask_responder(place.url, want.certificate, want.issuer.value(),
                                    place.has_alternative ? TimeShare::half : TimeShare::most);
    }
    if (want.crl)
      return discovery_.with_given(query_.path).search(place, discovery_.issuer_hints(*want.crl), Kind::x509);
    return fetch_crls(want, place);
  }

  std::optional<CertificatePath> validate_signer(const Certificate& signer,
                                                 std::vector<FetchFailure>& failures) override {
    const Discovery discovery = discovery_.with_given(query_.path);
    std::optional<CertificatePath> valid =
        find_signer_path(signer, DiscoveredIssuers(discovery), query_.signer_anchors(), session_.now(), failures);
    for (const Certificate& certificate : valid.value_or(CertificatePath()))
      session_.lifetime().limit_to(certificate.validity());
    has_separate_signer_ = has_separate_signer_ || valid;
    return valid;
  }

  bool may_be_signed(const Name& name) override { return session_.may_be_signed(name); }

  /// Ends the verdict's lifetime with the evidence that the statuses rest on.
  void limit_lifetime(const RevocationSearch& search) {
    VerdictLifetime& lifetime = session_.lifetime();
    bool has_signer_status = has_separate_signer_;
    for (const CertificateStatus& status : search.statuses) {
      for (const auto& [crl, objection] : status.crls) {
        if (!objection || objection->kind != EvidenceFault::Kind::out_of_scope) lifetime.limit_to(crl.validity());
        // The CA may publish the next CRL at any moment.
        if (status.state == Revocation::unknown && crl.validity().expired(session_.now()))
          lifetime.note_failed_source();
      }
      if (status.state == Revocation::unknown && !status.ocsp_responses.empty()) lifetime.note_failed_source();
      for (const auto& [response, objection] : status.ocsp_responses) {
        lifetime.limit_to({response.validity.from, response.due()});
        if (response.delegate) lifetime.limit_to(response.delegate->validity());
        has_signer_status = has_signer_status || (response.delegate && !response.delegate_is_exempt);
      }
    }
    // The search does not say which CRLs gave the status of a CRL signer or a responder, so all of them count.
    if (!has_signer_status) return;
    for (const auto& [fingerprint, origin] : search.origins) lifetime.limit_to(origin.crl.validity());
  }

 private:
  FetchResult fetch_crls(const Want& want, const Place& place) {
    IssuerHints hints = discovery_.issuer_hints(want.certificate);
    if (want.issuer && place.stage == Stage::guessed_names) append(hints.alt_names, want.issuer->alt_names());
    if (want.issuer && (place.stage == Stage::guessed_names || hints.zone_hints.empty()))
      append(hints.zone_hints, zone_hints_of(*want.issuer));

    FetchResult fetched = discovery_.search(place, hints, Kind::crl, want.certificate);
    if (place.url.empty()) {
      for (const DistinguishedName& name : want.certificate.crl_issuers())
        fetched.add(discovery_.search(place, {name, {}, hints.zone_hints}, Kind::crl, want.certificate));
    } else if ((place.stage == Stage::web_url || place.stage == Stage::ldap_url) && session_.offline()) {
      // An archive holds no downloads, so the user gives with --crl what the URL served.
      append(fetched.objects, *session_.local_files().crls);
    }
    return fetched;
  }

  const Discovery& discovery_;
  Session& session_;
  const RevocationQuery& query_;
  bool has_separate_signer_ = false;
};

/// In a signed zone, any record that an archive lacks makes a query fail, and that refuses. In an unsigned zone, only
/// an unanswered issuer index and a wrong count of records can show that a CRL may have been lost.
std::optional<FetchFailure> find_archive_loss(const Session& session, const FetchAttempt& attempt) {
  const Provenance& file = session.replayed_file().value();
  const auto is_its_index = [hash = attempt.want.certificate.issuer().hash()](const Answer& answer) {
    return answer.usable() && answer.question.name.first_label() == hash;
  };
  const auto unanswered = std::ranges::find(attempt.failures, FetchFailure::Cause::question, &FetchFailure::cause);
  if (unanswered != attempt.failures.end() && std::ranges::none_of(session.answers(), is_its_index))
    return FetchFailure{FetchFailure::Cause::archive, unanswered->code, unanswered->message, unanswered->source};

  const auto is_secure = [](const Answer& answer) { return answer.security == Security::secure; };
  if (file.counted || std::ranges::all_of(session.answers(), is_secure)) return std::nullopt;
  return FetchFailure{
      FetchFailure::Cause::archive, ExitCode::refused,
      fmt::format("{} is not as --save wrote it, and may have lost the CRL; save it again, or give the CRL with --crl",
                  file.file),
      file.file};
}

}  // namespace

RevocationVerdict check_revocation(const Discovery& discovery, RevocationQuery query) {
  const Session& session = discovery.session();
  query.now = session.now();
  query.local_crls = *session.local_files().crls;
  query.companions = discovery.given_objects();
  if (query.local_crls.empty()) discovery.prefetch_crls(std::span(query.path).first(query.path.size() - 1));
  LookupSources sources(discovery, query);
  RevocationSearch search = search_revocation(query, sources);
  if (StateStore* state = session.state()) apply_stored_revocations(*state, query, search);
  sources.limit_lifetime(search);

  if (const auto& file = session.replayed_file(); file && file->retrieved) {
    for (FetchAttempt& attempt : search.attempts) {
      if (auto loss = find_archive_loss(session, attempt)) attempt.failures.push_back(std::move(*loss));
    }
  }
  return apply_revocation_policy(session.policy().revocation, query, search);
}

}  // namespace certdir
