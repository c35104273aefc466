#include "lookup/revocation/search.hpp"

#include <algorithm>

namespace certdir {
namespace {

/// Each separate signer costs a search for its path, so CRLs and signers that anyone can publish are bounded.
constexpr std::size_t max_signers = 8;

/// Requests are made in the order of their stages, and OCSP responders are asked last.
std::pair<bool, Stage> priority_of(const FetchAttempt& attempt) {
  return {attempt.want.type == Want::Type::ocsp_response, attempt.place.stage};
}

class SearchLoop {
 public:
  SearchLoop(const RevocationQuery& query, RevocationSources& sources) : query_(query), sources_(sources) {}

  RevocationSearch run() {
    facts_.unauthenticated_issuers = query_.unauthenticated_issuers;
    for (const FetchedObject& local : query_.local_crls) add_crl(local);
    update_statuses();
    if (query_.end == PathEnd::open) add_issuer_search();

    fetch_while_wanted(Stage::own_zone);
    for (const FetchedObject& companion : query_.companions) add_crl(companion);
    update_statuses();
    fetch_while_wanted(Stage::other_url);

    classify_guessed_failures();
    result_.facts = std::move(facts_);
    return std::move(result_);
  }

 private:
  void fetch_while_wanted(Stage last_stage) {
    while (!is_decided()) {
      std::optional<FetchAttempt> next = next_attempt();
      if (!next || (last_stage != Stage::other_url && priority_of(*next) > std::pair(false, last_stage))) return;
      perform(*next);
      record(std::move(*next));
      update_statuses();
    }
  }

  /// A revocation is final. So is a failed query in a signed zone, which must not lead on to a weaker source.
  bool is_decided() const {
    return is_blocked_ || std::ranges::count(result_.statuses, Revocation::revoked, &CertificateStatus::state) > 0;
  }

  void update_statuses() {
    if (!std::exchange(facts_changed_, false)) return;
    const std::span<const Certificate> path = query_.path;
    result_.statuses.clear();
    for (std::size_t i = 0; i < path.size() - (query_.end == PathEnd::open ? 0 : 1); ++i)
      result_.statuses.push_back(
          certificate_status({path.subspan(i), query_.end == PathEnd::anchor, query_.now}, facts_));
  }

  std::optional<FetchAttempt> next_attempt() const {
    std::optional<FetchAttempt> next;
    for (std::size_t position = 0; position < result_.statuses.size(); ++position) {
      for (const Want& want : result_.statuses[position].wants) {
        const std::vector<Place> places = sources_.places(want);
        const auto place = std::ranges::find_if(places, [&](const Place& p) { return !was_tried(want, p); });
        if (place == places.end()) continue;
        FetchAttempt attempt{want, *place, position};
        if (!next || priority_of(attempt) < priority_of(*next)) next = std::move(attempt);
      }
    }
    return next;
  }

  bool was_tried(const Want& want, const Place& place) const {
    if (place.stage == Stage::given && want.type != Want::Type::crl_signer) return true;  // run() adds those CRLs
    return std::ranges::any_of(result_.attempts,
                               [&](const FetchAttempt& done) { return done.place == place && done.want == want; });
  }

  void perform(FetchAttempt& attempt) {
    FetchResult fetched = sources_.fetch(attempt.want, attempt.place);
    attempt.failures = std::move(fetched.failures);
    attempt.ocsp_responses = fetched.ocsp_responses;
    facts_changed_ = facts_changed_ || !fetched.ocsp_responses.empty();
    append(facts_.ocsp_responses, std::move(fetched.ocsp_responses));
    for (const FetchedObject& item : fetched.objects) {
      const auto* certificate = std::get_if<Certificate>(&item.object);
      if (certificate != nullptr && attempt.want.crl) add_signer(*certificate, *attempt.want.crl, attempt.failures);
      CrlFact* fact = attempt.want.is_for_crl() ? add_crl(item) : nullptr;
      if (fact == nullptr) continue;
      attempt.crls.push_back(fact->crl);
      if (attempt.want.type == Want::Type::complete_crl && !attempt.place.url.empty())
        add_once(fact->served_for, attempt.want.certificate);
    }
  }

  void record(FetchAttempt attempt) {
    for (FetchFailure& failed : attempt.failures) {
      if (failed.guessed || failed.cause != FetchFailure::Cause::question) continue;
      classify(failed);
      is_blocked_ = is_blocked_ || failed.in_signed_zone;
    }
    result_.attempts.push_back(std::move(attempt));
    note_if_dns_is_searched(result_.attempts.back().want);
  }

  /// DNS has been searched once every name was asked and none failed. A failure at a guessed name does not count if the
  /// issuer index or a distribution point has shown which CRLs the CA publishes.
  void note_if_dns_is_searched(const Want& want) {
    if (want.type != Want::Type::complete_crl || !was_tried(want, {Stage::guessed_names})) return;
    bool guess_failed = false, crls_were_found = false;
    for (const FetchAttempt& attempt : result_.attempts) {
      if (attempt.want != want) continue;
      if (attempt.place.url.empty() && !std::ranges::all_of(attempt.failures, &FetchFailure::guessed)) return;
      guess_failed = guess_failed || std::ranges::any_of(attempt.failures, &FetchFailure::guessed);
      crls_were_found = crls_were_found || (attempt.place.stage != Stage::guessed_names && !attempt.crls.empty());
    }
    if ((!guess_failed || crls_were_found) && add_once(facts_.searched_in_dns, want.certificate))
      facts_changed_ = facts_changed_ || !facts_.crls.empty();
  }

  /// The missing issuer is needed to verify the CRLs of the last certificate, so its search counts as one for those.
  void add_issuer_search() {
    record({.want = {Want::Type::crl_signer, query_.path.back(), std::nullopt, {}},
            .place = {Stage::given},
            .position = query_.path.size() - 1,
            .failures = query_.issuer_failures});
  }

  /// Finding out whether a name is signed takes further queries, so it is left until a failure turns out to matter.
  void classify_guessed_failures() {
    if (is_decided()) return;
    for (FetchAttempt& attempt : result_.attempts) {
      if (result_.statuses[attempt.position].state != Revocation::unknown) continue;
      for (FetchFailure& failed : attempt.failures) {
        if (failed.guessed && failed.cause == FetchFailure::Cause::question) classify(failed);
      }
    }
  }

  void classify(FetchFailure& failed) {
    failed.in_signed_zone = failed.code == ExitCode::bogus || sources_.may_be_signed(failed.name);
  }

  /// Returns null unless `item` is a CRL. The pointer is valid until the next call.
  CrlFact* add_crl(const FetchedObject& item) {
    const auto* crl = std::get_if<Crl>(&item.object);
    if (crl == nullptr) return nullptr;
    const bool secure = item.security == Security::secure;
    const auto [origin, is_new] = result_.origins.try_emplace(crl->fingerprint(), CrlOrigin{*crl, item.source, secure});
    origin->second.in_signed_zone = origin->second.in_signed_zone || secure;
    CrlFact& fact =
        is_new ? facts_.crls.emplace_back(CrlFact{*crl}) : *std::ranges::find(facts_.crls, *crl, &CrlFact::crl);
    if (item.is_vouched_for_by_its_zone() && item.authority && item.authority == query_.vouching_zone)
      fact.vouched_by_zone = true;
    facts_changed_ = true;
    return &fact;
  }

  void add_signer(const Certificate& signer, const Crl& crl, std::vector<FetchFailure>& failures) {
    if (!crl.is_signed_by(signer) || signer.is_self_signed()) return;
    const auto known = std::ranges::find(signers_, signer, &TriedSigner::certificate);
    if (known != signers_.end()) return add_each_once(failures, known->failures);
    if (signers_.size() == max_signers)
      throw refusal("the search is over the limit of {} separate CRL signers", max_signers);

    TriedSigner& tried = signers_.emplace_back(TriedSigner{signer});
    std::optional<CertificatePath> path = sources_.validate_signer(signer, tried.failures);
    add_each_once(failures, tried.failures);
    if (!path) return;
    facts_.signer_paths.push_back(std::move(*path));
    facts_changed_ = true;
  }

  struct TriedSigner {
    Certificate certificate;
    std::vector<FetchFailure> failures = {};
  };

  const RevocationQuery& query_;
  RevocationSources& sources_;
  RevocationFacts facts_;
  bool facts_changed_ = true;
  bool is_blocked_ = false;
  std::vector<TriedSigner> signers_;
  RevocationSearch result_;
};

}  // namespace

RevocationSearch search_revocation(const RevocationQuery& query, RevocationSources& sources) {
  return SearchLoop(query, sources).run();
}

}  // namespace certdir
