#include "mapping/identity.hpp"

#include <algorithm>

#include "base/encoding.hpp"
#include "base/error.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "dns/host_name.hpp"

namespace certdir {
namespace {

std::optional<Fingerprint> parse_key_id(std::string_view text) {
  // If there are colons, each group must be one byte, so that an IPv6 address is not taken for a key ID.
  const std::vector<std::string_view> groups = split(text, ':');
  if (groups.size() > 1 && std::ranges::any_of(groups, [](std::string_view g) { return trim(g).size() != 2; })) {
    return std::nullopt;
  }
  auto id = Fingerprint::parse(text);
  const std::size_t size = id ? id->bytes().size() : 0;
  return size == 4 || size == 8 || size == 20 || size == 32 ? id : std::nullopt;
}

/// An email address can contain "=" too, so the text counts as a DN only if it parses as one.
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

bool host_matches(const Name& named, const Name& asked) {
  // A wildcard needs at least two labels after it, or "*.org" would match every domain under org.
  return named == asked || (named.is_wildcard() && named.labels().size() > 2 && named.parent() == asked.parent());
}

}  // namespace

Name parse_typed_host(std::string_view text) {
  if (text.empty() || text.find_first_of(" /:\\") != std::string_view::npos) {
    throw input_error("{} is not an email address, host name, IP address, URI, DN or OpenPGP fingerprint",
                      excerpt(text));
  }
  Name host = parse_host_name(text);
  if (has_numeric_top_label(host)) throw input_error("{} is neither an IP address nor a host name", excerpt(text));
  return host;
}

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

bool satisfies(const Identity& named, const Identity& asked) {
  if (const auto* host = std::get_if<Name>(&named)) {
    if (const auto* wanted = std::get_if<Name>(&asked)) return host_matches(*host, *wanted);
    const auto* uri = std::get_if<Uri>(&asked);
    return uri != nullptr && uri->is_web() && !IpAddress::parse(uri->host) &&
           host_matches(*host, parse_host_name(uri->host));
  }
  const auto* name = std::get_if<DistinguishedName>(&named);
  const auto* wanted = std::get_if<DistinguishedName>(&asked);
  return named == asked || (name != nullptr && wanted != nullptr && *name == wanted->reversed());
}

}  // namespace certdir
