#include "lookup/sources/discovery.hpp"

#include "base/encoding.hpp"
#include "base/text.hpp"
#include "mapping/object_identities.hpp"

namespace certdir {
namespace {

/// A certificate with a hundred names must not use up the allowance of questions.
constexpr std::size_t most_names = 4;

std::vector<Name> first_names(const Identities& identities) {
  std::vector<Name> names;
  for (const OwnerName& name : owner_names(identities, Dots::split).names) {
    if (names.size() < most_names) add_once(names, name.owner.is_wildcard() ? name.owner.parent() : name.owner);
  }
  return names;
}

bool asks_for_cert(std::string_view query) {
  bool cert = true;  // without a type the URI would mean A, but here it can only be meant for CERT
  for (const std::string_view element : split(query, ';')) {
    if (starts_ignoring_case(element, "type="))
      cert = cert && (parse_type(element.substr(5)) == RrType::cert || element.substr(5) == "37");
    if (starts_ignoring_case(element, "class="))
      cert = cert && (parse_class(element.substr(6)) == RrClass::in || element.substr(6) == "1");
  }
  return cert;
}

}  // namespace

Discovery::Discovery(Session& session, std::vector<Name> homes, std::vector<Sourced> at_hand)
    : session_(session), homes_(std::move(homes)), at_hand_(std::move(at_hand)) {
  for (const Certificate& certificate : session.local_files().certificates)
    at_hand_.push_back({certificate, "local file"});
}

IssuerClues Discovery::clues_in(const Certificate& certificate) const {
  IssuerClues clues{certificate.issuer(), certificate.issuer_alt_names(), homes_};
  if (is_issuer(certificate)) append(clues.homes, home_names(certificate));
  return clues;
}

std::vector<Name> Discovery::names_at(Stage stage, const IssuerClues& clues, std::vector<Gap>& gaps) const {
  std::vector<Name> names;
  const auto add_index_of = [&](std::span<const Name> homes) {
    for (const Name& home : homes) {
      const auto zone = session_.zone_of(home, gaps);
      if (zone && !zone->is_root() && zone->wire().size() <= longest_indexed_zone)
        add_once(names, issuer_index(clues.name, *zone));
    }
  };
  const std::span<const Name> homes = clues.homes;
  switch (stage) {
    case Stage::directories:
      for (const Name& zone : session_.policy().directories) names.push_back(issuer_index(clues.name, zone));
      break;
    case Stage::own_zone: add_index_of(homes.first(std::min<std::size_t>(homes.size(), 1))); break;
    case Stage::issuer_names:
      names = first_names(identities_of(clues.name, clues.alt_names, !clues.alt_names.empty()));
      add_index_of(homes);
      break;
    case Stage::dns_urls:
      for (const std::string& url : clues.urls) {
        if (auto name = dns_uri_name(url)) add_once(names, std::move(*name));
      }
      break;
    case Stage::web_urls: break;
  }
  return names;
}

Haul Discovery::search(Stage stage, const IssuerClues& clues, Kind kind) const {
  Haul haul;
  for (const Name& name : names_at(stage, clues, haul.gaps)) haul.add(session_.read_shared(name, kind));
  if (stage != Stage::web_urls) return haul;
  for (const std::string& url : clues.urls) {
    // An LDAP URL beside an HTTP one is the rule, and nothing to report.
    if (const auto uri = Uri::parse(url); uri && uri->is_web()) haul.add(session_.download(url, kind));
  }
  return haul;
}

void Discovery::visit_stages(std::initializer_list<Stage> stages, const IssuerClues& clues, const Visit& visit,
                             std::vector<Gap>& gaps) const {
  for (const Stage stage : stages) {
    if (find_gap(gaps, ExitCode::bogus)) return;
    const Haul haul = search(stage, clues, Kind::x509);
    add_each_once(gaps, haul.gaps);
    if (visit(haul.objects)) return;
  }
}

std::vector<Gap> Discovery::search_signer(const Crl& crl, std::vector<Name> homes, const Visit& visit) const {
  std::vector<Gap> gaps;
  if (visit(at_hand_)) return gaps;
  const IssuerClues clues{crl.issuer(), crl.issuer_alt_names(), std::move(homes)};
  visit_stages({Stage::directories, Stage::own_zone, Stage::issuer_names}, clues, visit, gaps);
  return gaps;
}

void Discovery::fetch_signer(const Crl& crl, const Visit& visit, std::vector<Gap>& gaps) const {
  visit_stages({Stage::dns_urls, Stage::web_urls}, {.name = crl.issuer(), .urls = crl.issuer_urls()}, visit, gaps);
}

std::vector<Name> home_names(const Certificate& certificate) { return first_names(identities_of(certificate)); }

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
