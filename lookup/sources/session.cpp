#include "lookup/sources/session.hpp"

#include <algorithm>

#include "base/limits.hpp"
#include "base/unicode.hpp"
#include "dns/cert_rdata.hpp"
#include "dns/host_name.hpp"
#include "mapping/dns_uri.hpp"
#include "mapping/owner_names.hpp"
#include "net/ldap/ldap_url.hpp"

namespace certdir {
namespace {

FetchFailure question_failure(const Answer& answer) {
  return {FetchFailure::Cause::question, answer.error().code(), answer.summary(), answer.question.name.text(),
          answer.question.name};
}

FetchFailure not_enabled(const std::string& url, std::string_view why) {
  return {FetchFailure::Cause::url, ExitCode::refused, fmt::format("{}: {}", printable(url), why), printable(url)};
}

/// Attributes `failed` to the indirect record that came in the answer which `origin` describes.
void blame_on_pointer(FetchFailure& failed, const FetchedObject& origin) {
  failed.cause = FetchFailure::Cause::pointer;
  failed.in_signed_zone = origin.security == Security::secure;
}

void add_objects(std::vector<Object> objects, const FetchedObject& origin, FetchResult& fetched) {
  for (Object& object : objects) {
    fetched.objects.push_back(origin);
    fetched.objects.back().object = std::move(object);
  }
}

std::string record_label(const Answer& answer, const Record& record) {
  const auto type = cert_type_of(record);
  return fmt::format("{}: a record{}", answer.question.text(), type ? " of type " + cert_type_name(*type) : "");
}

/// Returns the certificates and CRLs from --untrusted and --crl that match the content hash in `pointer`.
std::vector<Object> local_copies(const LocalFiles& files, const IndirectReference& pointer) {
  std::vector<Object> copies;
  if (pointer.openpgp || !pointer.content_hash) return copies;
  for (const auto& list : {files.certificates, files.crls}) {
    for (const FetchedObject& local : *list) {
      if (fingerprint_of(local.object) == pointer.content_hash) copies.push_back(local.object);
    }
  }
  return copies;
}

bool may_lead_to(const IndirectReference& pointer, std::span<const Kind> kinds) {
  if (const auto kind = pointer.likely_kind()) return contains(kinds, *kind);
  return contains(kinds, Kind::x509) || contains(kinds, Kind::crl);
}

}  // namespace

Session::Session(Sources sources, const Policy& policy, Deadline deadline)
    : sources_(std::move(sources)),
      policy_(policy),
      now_(policy.at.value_or(system_time())),
      deadline_(std::move(deadline)),
      lifetime_(now_),
      guessing_time_left_(policy.timeout / 3) {}

Deadline Session::deadline_for(TimeShare share) const {
  switch (share) {
    case TimeShare::most: return deadline_.share(deadline_.remaining() * 4 / 5);
    case TimeShare::half: return deadline_.share(deadline_.remaining() / 2);
    case TimeShare::third: return deadline_.share(deadline_.remaining() / 3);
    // Once the time for guesses is used up, each still gets a moment, which is enough for a cached answer.
    case TimeShare::guess: return deadline_.share(std::max(guessing_time_left_, deadline_.allowed() / 50));
    case TimeShare::all: break;
  }
  return deadline_;
}

const Answer& Session::ask(const Question& question, Sharing sharing, TimeShare share) {
  const auto known = std::ranges::find(answers_, question, &Answer::question);
  if (known != answers_.end()) return *known;
  if (answers_.size() == limits::questions)
    throw refusal("the search is over the limit of {} DNS questions", limits::questions);
  deadline_.check();

  const Deadline deadline = deadline_for(share);
  const Milliseconds time_before = deadline_.remaining();
  kept_answers_.push_back(sharing == Sharing::shared
                              ? sources_.resolver->ask_shared(question, deadline)
                              : std::make_shared<const Answer>(sources_.resolver->ask(question, deadline)));
  const Answer& answer = answers_.emplace_back(*kept_answers_.back());
  if (sources_.recording != nullptr) sources_.recording->add(answer);
  answer.usable() ? lifetime_.limit_to(answer.expires) : lifetime_.note_failed_source();
  if (share == TimeShare::guess) guessing_time_left_ -= time_before - deadline_.remaining();
  if (answer.failed && deadline_.passed()) throw remote_failure("{}", answer.summary());
  return answer;
}

const Answer* Session::ask_for_mailbox(const Question& question, std::vector<FetchFailure>& failures) {
  const Answer& answer = ask(question, Sharing::own, leaving_time_for_alias(question.name, TimeShare::all));
  if (!answer.failed || !signed_alias_of_host(question.name)) return &answer;
  failures.push_back(question_failure(answer));
  return nullptr;
}

/// The target of an alias may never answer, and it takes a further question to find out that this is the cause.
TimeShare Session::leaving_time_for_alias(const Name& name, TimeShare share) const {
  return share == TimeShare::all && sources_.resolver->anchor_for(name) ? TimeShare::most : share;
}

/// Returns the kind of the alias at `name`, if DNSSEC shows that it is a host's business and leads out of the zone.
std::optional<AliasKind> Session::signed_alias_of_host(const Name& name) {
  constexpr int longest_chain = 4;
  std::optional<AliasKind> first;
  Name owner = name;
  for (int hops = 0; hops < longest_chain && sources_.resolver->anchor_for(owner) && !deadline_.passed(); ++hops) {
    const Answer& answer = ask({owner, RrType::cname}, Sharing::shared, TimeShare::half);
    if (!answer.authority() || answer.records.empty()) break;
    const AliasKind kind = kind_of_alias(answer, owner);
    if (kind != AliasKind::of_host && kind != AliasKind::from_wildcard) break;
    first = first.value_or(kind);
    owner = answer.records.front().target();
    if (kind == AliasKind::from_wildcard || !owner.is_within(*answer.authority())) return first;
  }
  return std::nullopt;
}

FetchResult Session::read(const Question& question, std::span<const Kind> kinds) {
  return read(question, Reading{kinds, Sharing::own});
}

FetchResult Session::read_despite_failures(const Question& question, Kind kind, TimeShare share) {
  try {
    return read(question,
                Reading{.kinds = {&kind, 1}, .sharing = Sharing::shared, .share = share, .keeps_going = true});
  } catch (const Error& error) {
    return {.failures = {{FetchFailure::Cause::question, error.code(), error.what()}}};
  }
}

FetchResult Session::read_shared(const Name& name, const IssuerQuery& query, RrType type) {
  const Question question{name, type};
  const SharedReadKey key{question.key(), query.kind, query.covered ? query.covered->fingerprint() : Fingerprint()};
  if (const auto known = shared_reads_.find(key); known != shared_reads_.end()) return known->second;
  const Reading reading{{&query.kind, 1}, Sharing::shared, query.share, query.covered};
  return shared_reads_[key] = read(question, reading);
}

FetchResult Session::read(const Question& question, const Reading& reading) {
  const bool is_index = is_in_issuer_index(question.name);
  const Answer& answer =
      ask(question, reading.sharing, is_index ? leaving_time_for_alias(question.name, reading.share) : reading.share);
  // A wildcard answers only for names that do not exist, so its zone has no issuer index.
  if (is_index && answer.failed && signed_alias_of_host(question.name) == AliasKind::from_wildcard) return {};
  if (!answer.usable()) return {.failures = {question_failure(answer)}};
  FetchedObject origin{PgpKey(), question.name.text(), question.name, answer.security, answer.authority()};
  origin.aliases = AliasRoute::of(answer);
  origin.dnssec_weakness = answer.weakness;
  if (is_index && !origin.aliases.targets.empty() && kind_of_alias(answer, question.name) == AliasKind::from_wildcard)
    return {};
  FetchResult fetched;
  for (const Record& record : answer.records) {
    try {
      read_record(answer, record, origin, reading, fetched);
    } catch (const Error& error) {
      if (!reading.keeps_going) throw;
      fetched.failures.push_back({FetchFailure::Cause::pointer, error.code(), error.what()});
    }
  }
  return fetched;
}

void Session::read_record(const Answer& answer, const Record& record, FetchedObject origin, const Reading& reading,
                          FetchResult& fetched) {
  const auto add_failure = [&](const std::string& fault) -> FetchFailure& {
    return fetched.failures.emplace_back(FetchFailure{FetchFailure::Cause::record, ExitCode::refused,
                                                      record_label(answer, record) + " " + fault, origin.source,
                                                      answer.question.name, answer.security == Security::secure});
  };
  Payload payload;
  try {
    payload = reading.sharing == Sharing::shared && record.type == RrType::cert
                  ? sources_.objects.decode(record, deadline_)
                  : read_payload(record.type, record.rdata, KeyDecoding::at_once);
  } catch (const Error& error) {
    if (error.code() != ExitCode::bad_input) throw;
    FetchFailure& failed = add_failure(fmt::format("is damaged: {}", error.what()));
    if (is_openpgp_record(record)) failed.missed_key.emplace();
  }
  for (const std::string& warning : payload.warnings)
    fetched.notes.push_back(record_label(answer, record) + ": " + warning);
  origin.binding_fault = payload.needs_chain ? "its SMIMEA record asks for a chain as well" : "";
  if (payload.association && contains(reading.kinds, Kind::x509)) {
    add_failure(
        fmt::format("shows that there is a certificate, but {}; ask its owner to publish all of it", payload.unused))
        .is_of_certificate = true;
    fetched.associations.emplace_back(std::move(*payload.association), origin);
  } else if (!payload.unused.empty()) {
    fetched.notes.push_back(record_label(answer, record) + " is ignored: " + payload.unused);
  }
  add_objects(std::move(payload.objects), origin, fetched);
  if (payload.pointer) follow(*payload.pointer, origin, reading, fetched);
}

void Session::follow(const IndirectReference& pointer, const FetchedObject& origin, const Reading& reading,
                     FetchResult& fetched) {
  if (!may_lead_to(pointer, reading.kinds)) return;
  if (pointer.crl_scope && reading.covered && !pointer.crl_scope->may_cover(*reading.covered)) return;
  if (pointer.url.empty()) {
    if (pointer.key_fingerprint) fetched.announced_keys.push_back(*pointer.key_fingerprint);
    return fetched.notes.push_back(
        fmt::format("{}: an IPGP record names the {}, and no URL to fetch it from", origin.source, pointer.text()));
  }
  if (const auto target = pointer.crl_scope && reading.follows_referrals ? dns_uri_name(pointer.url) : std::nullopt)
    return fetched.add(follow_referral(*target, origin, reading));

  const TimeShare share = reading.sharing == Sharing::own ? TimeShare::all : TimeShare::most;
  FetchResult downloaded =
      download(pointer, origin, contains(reading.kinds, Kind::crl) ? Expected::crl : Expected::other, share);
  for (FetchFailure& failed : downloaded.failures) {
    blame_on_pointer(failed, origin);
    failed.content_hash = pointer.content_hash;
    if (pointer.openpgp) failed.missed_key = pointer.key_fingerprint.value_or(Fingerprint());
  }
  fetched.add(std::move(downloaded));
}

/// The referral says that there are CRLs at `target`, so any failure to read them is that of an IPKIX record.
FetchResult Session::follow_referral(const Name& target, const FetchedObject& origin, Reading reading) {
  reading.follows_referrals = false;
  const Question question{target, RrType::cert};
  const Answer& answer = ask(question, reading.sharing, reading.share);
  if (answer.usable() && !answer.records.empty()) return read(question, reading);
  FetchFailure failed = question_failure(answer);
  if (answer.usable()) failed.code = ExitCode::failure;
  blame_on_pointer(failed, origin);
  return {.failures = {std::move(failed)}};
}

FetchResult Session::download(const std::string& url, Kind kind, TimeShare share) {
  if (is_web_url(url) || is_ldap_url(url))
    return download({false, url}, {PgpKey(), ""}, kind == Kind::crl ? Expected::crl : Expected::other, share);
  return {
      .failures = {not_enabled(url, "it cannot be fetched, because only http, https, dns and ldap URLs are followed")}};
}

FetchResult Session::download(const IndirectReference& pointer, FetchedObject origin, Expected expected,
                              TimeShare share) {
  if (is_ldap_url(pointer.url) && !ldap_url_has_host(pointer.url))
    return {.failures = {not_enabled(pointer.url, "this LDAP URL names no host, so it cannot be followed")}};
  if (is_ldap_url(pointer.url) && !policy_.ldap)
    return {.failures = {not_enabled(pointer.url, "LDAP URLs are followed only with --ldap")}};
  // An issuer may have as many subordinates as a CA has partitions.
  count_url(pointer.url, origin.owner && is_subordinates_name(*origin.owner) ? Expected::crl : expected);
  origin.source = printable(pointer.url);
  origin.unhashed = !pointer.content_hash;
  if (!pointer.content_hash && !pointer.key_fingerprint)
    origin.binding_fault = "its record gives a URL without a hash or fingerprint";

  const auto with_origin = [&](std::vector<Object> objects) {
    FetchResult fetched;
    add_objects(std::move(objects), origin, fetched);
    return fetched;
  };
  if (std::vector<Object> copies = local_copies(sources_.files, pointer); !copies.empty())
    return with_origin(std::move(copies));
  return try_url(pointer.url, share, [&](const WebRoute& route, const Deadline& deadline) {
    if (sources_.zone != nullptr) return with_origin(sources_.zone->download(pointer));
    if (expected != Expected::crl || pointer.openpgp)
      return with_origin(sources_.objects.download(pointer, expected, route, deadline));
    std::vector<Object>& crls =
        downloaded_crls_[pointer.content_hash.value_or(Fingerprint()).hex() + " " + pointer.url];
    if (crls.empty()) crls = sources_.objects.download(pointer, expected, route, deadline);
    return with_origin(crls);
  });
}

FetchResult Session::ask_responder(const std::string& url, const Certificate& certificate, const Certificate& issuer,
                                   TimeShare share) {
  if (!policy_.ocsp) return {.failures = {not_enabled(url, "this OCSP responder is asked only with --ocsp")}};
  return fetch_with(url, share, [&](const WebRoute& route, const Deadline& deadline) {
    return FetchResult{
        .ocsp_responses = {sources_.objects.ask_responder(url, certificate, issuer, now_, route, deadline)}};
  });
}

FetchResult Session::fetch_with(const std::string& url, TimeShare share, const Fetch& fetch) {
  count_url(url, Expected::other);
  return try_url(url, share, fetch);
}

void Session::count_url(const std::string& url, Expected expected) {
  std::set<std::string>& urls = expected == Expected::crl ? crl_urls_ : urls_;
  const std::size_t limit = expected == Expected::crl ? limits::crl_urls : limits::urls;
  urls.insert(url);
  if (urls.size() > limit) throw refusal("the search is over the limit of {} URLs", limit);
}

/// Runs `fetch` within its share of the time, and turns its error into a failure of this one source.
FetchResult Session::try_url(const std::string& url, TimeShare share, const Fetch& fetch) {
  if (const auto known = timed_out_urls_.find(url); known != timed_out_urls_.end())
    return {.failures = {known->second}};
  const Deadline deadline = deadline_for(share);
  const Milliseconds granted = deadline.remaining();
  try {
    if (offline()) throw remote_failure("it is not in the archive, and nothing is fetched with --from");
    FetchResult fetched = fetch(web_route(), deadline);
    if (sources_.recording != nullptr) sources_.recording->add_url(url);
    return fetched;
  } catch (const Error& error) {
    lifetime_.note_failed_source();
    const std::string source = printable(url);
    if (was_cut_short(deadline, granted)) throw error.at(source);
    const auto cause = offline() ? FetchFailure::Cause::archive : FetchFailure::Cause::url;
    // Bad content comes from the server, so it is reported as a refusal and not as an error in the user's input.
    FetchFailure failed{cause, std::max(error.code(), ExitCode::refused), error.at(source).what(), source};
    if (deadline.passed()) timed_out_urls_.emplace(url, failed);
    return {.failures = {std::move(failed)}};
  } catch (const LocalFailure& failure) {
    throw failure.at(printable(url));
  }
}

WebRoute Session::web_route() const {
  WebRoute route = sources_.web;
  route.resolve = [this](const std::string& host, const Deadline& deadline) {
    return sources_.resolver->addresses_of(parse_host_name(host), deadline);
  };
  // The host of a CRL tells which CA, and so perhaps whom, the user is looking up.
  route.is_only_resolver = sources_.resolver->options().servers.are_encrypted();
  return route;
}

std::optional<Name> Session::zone_of(const Name& name, std::vector<FetchFailure>& failures, TimeShare share) {
  for (const Answer& answer : answers_) {
    // Negative answers are skipped, because their RRSIGs may come from a neighbouring zone.
    if (answer.question.name != name || answer.records.empty()) continue;
    if (auto zone = answer.zone()) return zone;
  }
  for (const Name& candidate : name.ancestry()) {
    const Answer& answer = ask({candidate, RrType::soa}, candidate == name ? Sharing::own : Sharing::shared,
                               leaving_time_for_alias(candidate, share));
    if (answer.failed && signed_alias_of_host(candidate)) continue;
    if (!answer.usable()) {
      failures.push_back(question_failure(answer));
      return std::nullopt;
    }
    if (answer.alias_target()) continue;  // the SOA would be that of the CNAME target's zone
    // The SOA in a secure negative answer is signed, but an attacker could swap it for the SOA of a zone above.
    if (answer.security == Security::secure && answer.records.empty()) continue;
    for (const Record& record : answer.evidence) {
      if (record.type == RrType::soa && candidate.is_within(record.owner)) return record.owner.lowered();
    }
  }
  return std::nullopt;
}

bool Session::may_be_signed(const Name& name) {
  const auto anchor = sources_.resolver->anchor_for(name);
  if (!anchor) return false;
  // Every name below an insecure name is insecure. Aliases are skipped, because the answer for an alias may be insecure
  // only because its target is.
  for (Name above = name.parent(); above.is_within(*anchor); above = above.parent()) {
    const Answer& answer = ask({above, RrType::soa}, Sharing::shared, TimeShare::half);
    if (!answer.failed && !answer.alias_target()) return answer.security != Security::insecure;
    if (above.is_root()) break;
  }
  return true;
}

}  // namespace certdir
