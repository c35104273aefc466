#include "mapping/identity.hpp"

#include <algorithm>

#include "base/containers.hpp"
#include "base/encoding.hpp"
#include "base/error.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "dns/host_name.hpp"

namespace certdir {
namespace {

std::optional<Fingerprint> parse_key_id(std::string_view text) {
  // With colons, each group is one byte. That keeps IPv6 addresses out.
  const std::vector<std::string_view> groups = split(text, ':');
  if (groups.size() > 1 && std::ranges::any_of(groups, [](std::string_view g) { return trim(g).size() != 2; })) {
    return std::nullopt;
  }
  auto id = Fingerprint::parse(text);
  const std::size_t size = id ? id->bytes().size() : 0;
  return size == 4 || size == 8 || size == 20 || size == 32 ? id : std::nullopt;
}

/// An address can have "=" in it too, so text is a DN only if it parses as one.
std::optional<DistinguishedName> try_parse_dn(std::string_view text) {
  if (!has_text(text, "=") || (!text.starts_with('/') && text.find_first_of(":<\"") < text.find('=')))
    return std::nullopt;
  try {
    return DistinguishedName::parse(text);
  } catch (const Error&) {
    if (has_text(text, "@")) return std::nullopt;
    throw;
  }
}

bool has_numeric_top_label(const Name& name) {
  const std::string_view top = name.labels().back();
  return std::all_of(top.begin(), top.end(), is_digit);
}

Name parse_typed_host(std::string_view text) {
  if (text.empty() || text.find_first_of(" /:\\") != std::string_view::npos) {
    throw input_error("{} is not an email address, host name, IP address, URI, DN or OpenPGP fingerprint",
                      excerpt(text));
  }
  Name host = parse_host_name(text);
  if (has_numeric_top_label(host)) throw input_error("{} is neither an IP address nor a host name", excerpt(text));
  return host;
}

std::optional<Identity> from_common_name(std::string_view text) {
  text = trim(text);
  if (auto address = EmailAddress::find_in(text)) return std::move(*address);
  if (auto address = IpAddress::parse(text)) return std::move(*address);
  if (!has_text(text, ".") || has_text(text, " ")) return std::nullopt;
  try {
    Name host = parse_typed_host(text);
    return host.labels().size() > 1 ? std::optional<Identity>(std::move(host)) : std::nullopt;
  } catch (const Error&) {
    return std::nullopt;  // a common name is free text
  }
}

std::optional<Identity> from_alt_name(const AltName& name) {
  switch (name.kind) {
    case AltName::Kind::dns: return parse_host_name(name.value);
    case AltName::Kind::email:
      return EmailAddress::parse(name.value.ends_with('>') ? bracketed_part(name.value).value_or(name.value)
                                                           : name.value);
    case AltName::Kind::ip:
      if (auto address = IpAddress::from_bytes(as_bytes(name.value))) return std::move(*address);
      throw input_error("an IP address has {}", counted(name.value.size(), "byte"));
    case AltName::Kind::uri:
      if (auto uri = Uri::parse(name.value)) return std::move(*uri);
      throw input_error("{} is not a URI", excerpt(name.value));
    case AltName::Kind::text: break;
  }
  // A bare "user@realm" here is a login name, such as a Windows UPN, and no mailbox.
  auto address = bracketed_part(name.value) ? EmailAddress::find_in(name.value) : std::nullopt;
  return address ? std::optional<Identity>(std::move(*address)) : std::nullopt;
}

void add_alt_name(Identities& identities, const AltName& name) {
  try {
    if (auto identity = from_alt_name(name)) identities.list.push_back(std::move(*identity));
  } catch (const Error& error) {
    identities.problems.emplace_back(error.what());
  }
}

void sort_by_priority(std::vector<Identity>& list) {
  const auto by_kind = [](const Identity& a, const Identity& b) { return a.index() < b.index(); };
  if (!std::is_sorted(list.begin(), list.end(), by_kind)) std::stable_sort(list.begin(), list.end(), by_kind);
}

bool host_satisfies(const Name& named, const Name& asked) {
  // "*.org" would speak for every domain.
  return named == asked || (named.is_wildcard() && named.labels().size() > 2 && named.parent() == asked.parent());
}

}  // namespace

Identity parse_identity(std::string_view text) {
  text = trim(text);
  if (auto name = try_parse_dn(text)) return std::move(*name);
  if (!text.starts_with('"') || text.ends_with('>') || text.ends_with(')'))
    text = trim(bracketed_part(text).value_or(text));
  if (starts_ignoring_case(text, "mailto:")) {
    return EmailAddress::parse(trim(percent_decode(text.substr(0, text.find('?')).substr(7))));
  }
  if (auto id = parse_key_id(text)) return std::move(*id);
  if (auto address = IpAddress::parse(text)) return std::move(*address);
  if (auto uri = Uri::parse(text); uri && (uri->has_authority || !uri->host.empty() || uri->scheme == "urn"))
    return std::move(*uri);
  if (has_text(text, "@")) return EmailAddress::parse(text);
  return parse_typed_host(text);
}

std::string identity_text(const Identity& identity) {
  return printable(std::visit(
      [](const auto& value) {
        using Type = std::decay_t<decltype(value)>;
        if constexpr (std::is_same_v<Type, Name>) {
          return value.host_text();
        } else if constexpr (std::is_same_v<Type, Fingerprint>) {
          return to_upper(value.hex());
        } else {
          return value.text();
        }
      },
      identity));
}

Identities identities_of(const DistinguishedName& name, const std::vector<AltName>& alt_names, bool has_alt_names) {
  Identities identities;
  identities.list.reserve(alt_names.size() + 2);
  for (const AltName& alt_name : alt_names) add_alt_name(identities, alt_name);
  for (std::string& address : name.email_addresses())
    add_alt_name(identities, {AltName::Kind::email, std::move(address)});
  if (!has_alt_names) {
    for (const std::string& common_name : name.common_names()) {
      if (auto identity = from_common_name(common_name)) identities.list.push_back(std::move(*identity));
    }
  }
  if (!name.empty()) identities.list.emplace_back(name);
  sort_by_priority(identities.list);
  return identities;
}

Identities identities_of(const Certificate& certificate) {
  return identities_of(certificate.subject(), certificate.alt_names(), certificate.has_alt_names());
}

Identities identities_of(const Crl& crl, const std::vector<Certificate>& issuers) {
  std::vector<AltName> alt_names = crl.issuer_alt_names();
  for (const Certificate& issuer : issuers) {
    if (issuer.subject() != crl.issuer()) continue;
    for (const AltName& name : issuer.alt_names()) add_once(alt_names, name);
  }
  return identities_of(crl.issuer(), alt_names, !alt_names.empty());
}

Identities identities_of(const PgpKey& key) {
  Identities identities;
  for (const PgpPart& user_id : key.user_ids) {
    if (auto address = EmailAddress::find_in(user_id.text())) identities.list.emplace_back(std::move(*address));
  }
  return identities;
}

bool satisfies(const Identity& named, const Identity& asked) {
  if (const auto* host = std::get_if<Name>(&named)) {
    if (const auto* wanted = std::get_if<Name>(&asked)) return host_satisfies(*host, *wanted);
    const auto* uri = std::get_if<Uri>(&asked);
    return uri != nullptr && uri->is_web() && !IpAddress::parse(uri->host) &&
           host_satisfies(*host, parse_host_name(uri->host));
  }
  const auto* name = std::get_if<DistinguishedName>(&named);
  const auto* wanted = std::get_if<DistinguishedName>(&asked);
  return named == asked || (name != nullptr && wanted != nullptr && *name == wanted->reversed());
}

PgpKey cut_to(const PgpKey& key, const std::vector<EmailAddress>& addresses) {
  PgpKey cut{key.fingerprint, key.primary, key.signatures, {}, key.subkeys};
  for (const PgpPart& user_id : key.user_ids) {
    const auto address = EmailAddress::find_in(user_id.text());
    if (address && contains(addresses, *address)) cut.user_ids.push_back(user_id);
  }
  return cut;
}

}  // namespace certdir
