#include "lookup/sources/discovery.hpp"

#include "mapping/dns_uri.hpp"
#include "mapping/object_identities.hpp"
#include "net/http/url_fetcher.hpp"
#include "net/ldap/ldap_url.hpp"

namespace certdir {
namespace {

/// Only this many of a certificate's names are tried, so that one with a hundred names cannot exhaust the query limit.
constexpr std::size_t max_names = 4;

std::vector<Name> first_names(const Identities& identities) {
  std::vector<Name> names;
  for (const OwnerName& name : owner_names(identities, Dots::split).names) {
    if (names.size() < max_names) add_once(names, name.owner.is_wildcard() ? name.owner.parent() : name.owner);
  }
  return names;
}

std::optional<Name> domain_of(const std::optional<Identity>& identity) {
  const auto* address = identity ? std::get_if<EmailAddress>(&*identity) : nullptr;
  return address != nullptr ? std::optional(address->domain) : std::nullopt;
}

std::optional<Identity> first_address_of(const Certificate& certificate) {
  for (const Identity& identity : identities_of(certificate).list) {
    if (std::holds_alternative<EmailAddress>(identity)) return identity;
  }
  return std::nullopt;
}

Stage stage_of(const std::string& url, const Policy& policy) {
  if (dns_uri_name(url)) return Stage::dns_url;
  if (is_web_url(url)) return Stage::web_url;
  return policy.ldap && is_ldap_url(url) && ldap_url_has_host(url) ? Stage::ldap_url : Stage::other_url;
}

}  // namespace

std::vector<Place> places_for(const std::vector<std::string>& urls, const Policy& policy) {
  std::vector<Place> places{{Stage::given}, {Stage::directories}, {Stage::own_zone}, {Stage::guessed_names}};
  for (const std::string& url : urls) add_once(places, {stage_of(url, policy), url});
  std::ranges::stable_sort(places, {}, &Place::stage);
  for (std::size_t i = 0; i + 1 < places.size(); ++i) {
    places[i].has_alternative = std::ranges::any_of(std::span(places).subspan(i + 1), [](const Place& later) {
      return later.stage >= Stage::dns_url && later.stage < Stage::other_url;
    });
  }
  return places;
}

Discovery::Discovery(Session& session, const Name& owner, std::vector<FetchedObject> companions)
    : session_(session), zone_hints_{owner}, own_zone_is_guessed_(false), given_objects_(std::move(companions)) {
  append(given_objects_, *session.local_files().certificates);
}

Discovery::Discovery(Session& session, const FetchedObject& item, const std::optional<Identity>& identity,
                     std::vector<FetchedObject> companions)
    : Discovery(session, item.owner.value(), std::move(companions)) {
  mail_domain_ = domain_of(identity);
  add_holder(item);
}

Discovery::Discovery(Session& session, const Certificate& certificate, const std::optional<Identity>& identity,
                     std::vector<FetchedObject> companions)
    : session_(session),
      zone_hints_(zone_hints_of(certificate)),
      mail_domain_(domain_of(identity ? identity : first_address_of(certificate))),
      own_zone_is_guessed_(true),
      given_objects_(std::move(companions)) {
  append(given_objects_, *session.local_files().certificates);
}

void Discovery::add_holder(const FetchedObject& item) {
  if (item.owner && (zone_hints_.empty() || zone_hints_.front() != *item.owner)) add_once(holders_, *item.owner);
  if (item.aliases.may_leave_zone) add_once(holders_, item.aliases.targets.back());
}

std::vector<Name> Discovery::own_zones(std::span<const Name> first_hint, TimeShare share,
                                       std::vector<FetchFailure>& failures) const {
  std::vector<Name> zones;
  const auto add_zone_of = [&](const Name& name) {
    auto zone = session_.zone_of(name, failures, share);
    if (zone) add_once(zones, *zone);
    return zone;
  };
  const auto first = first_hint.empty() ? std::nullopt : add_zone_of(first_hint.front());
  // Nearly always the first name lies below the domain and in its zone, which is then known without a question.
  const bool has_domain = mail_domain_ && !first_hint.empty() && first_hint.front().is_within(*mail_domain_) &&
                          (!first || mail_domain_->is_within(*first));
  if (mail_domain_ && !has_domain) add_zone_of(*mail_domain_);
  for (const Name& holder : holders_) add_zone_of(holder);
  return zones;
}

Discovery Discovery::with_given(const std::vector<Certificate>& certificates) const {
  Discovery copy = *this;
  for (const Certificate& certificate : certificates) copy.given_objects_.push_back({certificate, "the chain"});
  return copy;
}

IssuerHints Discovery::issuer_hints(const Certificate& certificate) const {
  IssuerHints hints{certificate.issuer(), certificate.issuer_alt_names(), zone_hints_};
  if (is_issuer(certificate)) append(hints.zone_hints, zone_hints_of(certificate));
  return hints;
}

std::vector<Name> Discovery::names_at(const Place& place, const IssuerHints& hints, TimeShare share,
                                      std::vector<FetchFailure>& failures) const {
  std::vector<Name> names;
  const auto add_index_in = [&](const Name& zone) {
    if (!zone.is_root() && zone.wire().size() <= longest_indexed_zone) add_once(names, issuer_index(hints.name, zone));
  };
  // The certificate's own names come first among the hints. Without any, the first hint is an issuer's name.
  const std::span<const Name> zone_hints = hints.zone_hints;
  const std::size_t own_hints = std::min<std::size_t>(zone_hints.size(), 1);
  if (place.stage == Stage::directories) {
    for (const Name& zone : session_.policy().directories) names.push_back(issuer_index(hints.name, zone));
  } else if (place.stage == Stage::own_zone) {
    for (const Name& zone : own_zones(zone_hints.first(own_hints), share, failures)) add_index_in(zone);
  } else if (place.stage == Stage::guessed_names) {
    names = first_names(identities_of(hints.name, hints.alt_names, !hints.alt_names.empty()));
    for (const Name& hint : zone_hints.subspan(own_hints)) {
      if (const auto zone = session_.zone_of(hint, failures, share)) add_index_in(*zone);
    }
  } else if (auto name = dns_uri_name(place.url)) {
    names.push_back(std::move(*name));
  }
  return names;
}

void Discovery::prefetch_crls(std::span<const Certificate> certificates) const {
  std::vector<Name> zones = session_.policy().directories;
  for (const Answer& answer : session_.answers()) {
    const bool is_own =
        zones.empty() && !zone_hints_.empty() && answer.question.name == zone_hints_.front() && !answer.records.empty();
    if (auto zone = is_own ? answer.zone() : std::nullopt; zone && zone->wire().size() <= longest_indexed_zone)
      zones.push_back(*zone);
  }
  std::vector<Question> questions;
  for (const Certificate& certificate : zones.empty() ? certificates.first(0) : certificates) {
    const Question question{issuer_index(certificate.issuer(), zones.front()), RrType::cert};
    if (std::ranges::count(session_.answers(), question, &Answer::question) == 0) questions.push_back(question);
  }
  // A single question gains nothing from being sent early.
  if (questions.size() > 1) session_.prefetch(questions);
}

FetchResult Discovery::search(const Place& place, const IssuerHints& hints, Kind kind,
                              const std::optional<Certificate>& covered) const {
  if (place.stage == Stage::given) return {.objects = given_objects_};
  if (place.stage >= Stage::web_url)
    return session_.download(place.url, kind, place.has_alternative ? TimeShare::half : TimeShare::most);

  const bool guessed = place.stage == Stage::guessed_names || (place.stage == Stage::own_zone && own_zone_is_guessed_);
  const TimeShare share = !place.has_alternative ? TimeShare::all : guessed ? TimeShare::guess : TimeShare::half;
  FetchResult fetched;
  for (const Name& name : names_at(place, hints, share, fetched.failures))
    fetched.add(session_.read_shared(name, {kind, share, covered}));
  // An IPKIX record names its URL, even if the name that holds the record was a guess.
  for (FetchFailure& failed : fetched.failures)
    failed.guessed = guessed && failed.cause != FetchFailure::Cause::pointer;
  return fetched;
}

std::vector<Name> zone_hints_of(const Certificate& certificate) { return first_names(identities_of(certificate)); }

}  // namespace certdir
