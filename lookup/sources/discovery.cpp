#include "lookup/sources/discovery.hpp"

#include "base/encoding.hpp"
#include "base/text.hpp"
#include "mapping/object_identities.hpp"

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

bool asks_for_cert(std::string_view query) {
  bool cert = true;  // the default type in RFC 4501 is A, but here only CERT can be meant
  for (const std::string_view element : split(query, ';')) {
    if (starts_ignoring_case(element, "type="))
      cert = cert && (parse_type(element.substr(5)) == RrType::cert || element.substr(5) == "37");
    if (starts_ignoring_case(element, "class="))
      cert = cert && (parse_class(element.substr(6)) == RrClass::in || element.substr(6) == "1");
  }
  return cert;
}

}  // namespace

Discovery::Discovery(Session& session, std::vector<Name> zone_hints, std::vector<FetchedObject> known_objects)
    : session_(session), zone_hints_(std::move(zone_hints)), known_objects_(std::move(known_objects)) {
  for (const Certificate& certificate : session.local_files().certificates)
    known_objects_.push_back({certificate, "local file"});
}

IssuerHints Discovery::issuer_hints(const Certificate& certificate) const {
  IssuerHints hints{certificate.issuer(), certificate.issuer_alt_names(), zone_hints_};
  if (is_issuer(certificate)) append(hints.zone_hints, zone_hints_of(certificate));
  return hints;
}

std::vector<Name> Discovery::names_at(Stage stage, const IssuerHints& hints,
                                      std::vector<FetchFailure>& failures) const {
  std::vector<Name> names;
  const auto add_index_of = [&](std::span<const Name> zone_hints) {
    for (const Name& hint : zone_hints) {
      const auto zone = session_.zone_of(hint, failures);
      if (zone && !zone->is_root() && zone->wire().size() <= longest_indexed_zone)
        add_once(names, issuer_index(hints.name, *zone));
    }
  };
  const std::span<const Name> zone_hints = hints.zone_hints;
  switch (stage) {
    case Stage::directories:
      for (const Name& zone : session_.policy().directories) names.push_back(issuer_index(hints.name, zone));
      break;
    case Stage::own_zone: add_index_of(zone_hints.first(std::min<std::size_t>(zone_hints.size(), 1))); break;
    case Stage::issuer_names:
      names = first_names(identities_of(hints.name, hints.alt_names, !hints.alt_names.empty()));
      add_index_of(zone_hints);
      break;
    case Stage::dns_urls:
      for (const std::string& url : hints.urls) {
        if (auto name = dns_uri_name(url)) add_once(names, std::move(*name));
      }
      break;
    case Stage::web_urls: break;
  }
  return names;
}

FetchResult Discovery::search(Stage stage, const IssuerHints& hints, Kind kind) const {
  FetchResult fetched;
  for (const Name& name : names_at(stage, hints, fetched.failures)) fetched.add(session_.read_shared(name, kind));
  if (stage != Stage::web_urls) return fetched;
  for (const std::string& url : hints.urls) {
    // Other schemes are skipped silently, because certificates commonly give an LDAP URL beside an HTTP one.
    if (const auto uri = Uri::parse(url); uri && uri->is_web()) fetched.add(session_.download(url, kind));
  }
  return fetched;
}

void Discovery::visit_stages(std::initializer_list<Stage> stages, const IssuerHints& hints, const Visit& visit,
                             std::vector<FetchFailure>& failures) const {
  for (const Stage stage : stages) {
    if (find_failure(failures, ExitCode::bogus)) return;
    const FetchResult fetched = search(stage, hints, Kind::x509);
    add_each_once(failures, fetched.failures);
    if (visit(fetched.objects)) return;
  }
}

std::vector<FetchFailure> Discovery::search_signer(const Crl& crl, std::vector<Name> zone_hints,
                                                   const Visit& visit) const {
  std::vector<FetchFailure> failures;
  if (visit(known_objects_)) return failures;
  const IssuerHints hints{crl.issuer(), crl.issuer_alt_names(), std::move(zone_hints)};
  visit_stages({Stage::directories, Stage::own_zone, Stage::issuer_names}, hints, visit, failures);
  return failures;
}

void Discovery::fetch_signer(const Crl& crl, const Visit& visit, std::vector<FetchFailure>& failures) const {
  visit_stages({Stage::dns_urls, Stage::web_urls}, {.name = crl.issuer(), .urls = crl.issuer_urls()}, visit, failures);
}

std::vector<Name> zone_hints_of(const Certificate& certificate) { return first_names(identities_of(certificate)); }

std::optional<Name> dns_uri_name(std::string_view url) {
  const auto uri = Uri::parse(url);
  if (!uri || uri->scheme != "dns") return std::nullopt;
  std::string_view rest = uri->rest;
  if (uri->has_authority) rest.remove_prefix(std::min(rest.find('/'), rest.size() - 1) + 1);
  const std::size_t mark = std::min(rest.find('?'), rest.size());
  if (mark < rest.size() && !asks_for_cert(rest.substr(mark + 1))) return std::nullopt;
  try {
    return Name::parse(percent_decode(rest.substr(0, mark))).lowered();
  } catch (const Error&) {
    return std::nullopt;
  }
}

}  // namespace certdir
