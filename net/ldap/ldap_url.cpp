#include "net/ldap/ldap_url.hpp"

#include <algorithm>
#include <array>

#include "base/containers.hpp"
#include "base/der.hpp"
#include "base/encoding.hpp"
#include "base/text.hpp"
#include "net/uri.hpp"

namespace certdir {
namespace {

constexpr std::uint16_t ldap_port = 389, ldaps_port = 636;

LdapSearch::Scope scope_named(std::string_view name) {
  if (equal_ignoring_case(name, "base")) return LdapSearch::Scope::base;
  if (equal_ignoring_case(name, "one")) return LdapSearch::Scope::one_level;
  if (equal_ignoring_case(name, "sub")) return LdapSearch::Scope::subtree;
  throw refusal("its scope is not base, one or sub; the form is ldap://HOST/BASE?ATTRIBUTES?SCOPE?FILTER");
}

LdapSearch search_of(std::string_view path, const LdapUrl::Defaults& defaults) {
  std::vector<std::string_view> fields = split(path, '?');
  fields.resize(5);
  if (fields[4].starts_with('!') || has_text(fields[4], ",!"))
    throw refusal("it has a critical extension, which is not supported");
  if (has_text(path, "%00")) throw refusal("it holds a NUL");
  LdapSearch search{percent_decode(fields[0]), defaults.scope};
  const std::string attributes = percent_decode(fields[1].empty() ? defaults.attributes : fields[1]);
  for (const std::string_view attribute : split(attributes, ',')) {
    // Some servers answer only with the option ";binary" (RFC 4522), and some only without it.
    const std::string name(attribute.substr(0, attribute.find(';')));
    append(search.attributes, {name, name + ";binary"});
  }
  if (!fields[2].empty()) search.scope = scope_named(fields[2]);
  if (!fields[3].empty()) search.filter = percent_decode(fields[3]);
  return search;
}

/// A CertificatePair (RFC 4523 section 2.3) is a sequence of one or two tagged certificates. Any other sequence is
/// whole already: a certificate, a CRL, or the PKCS#7 of userSMIMECertificate (RFC 2798 section 2.8).
void add_value(ByteView der, ByteWriter& content) {
  constexpr std::uint8_t first_context_tag = 0xA0;
  if (der[0] != DerElement::sequence) throw input_error("it is no certificate or CRL; store it again, or remove it");
  ByteReader outer(der);
  ByteReader parts(DerElement::read(outer).content);
  if (!parts.done() && parts.peek() < first_context_tag) return void(content.bytes(der));
  while (!parts.done()) content.bytes(DerElement::read(parts).content);
}

}  // namespace

bool is_ldap_url(std::string_view url) { return starts_ignoring_case(trim(url), "ldap:"); }

bool ldap_url_has_host(std::string_view url) {
  const auto uri = Uri::parse_lenient(url);
  return uri && !uri->host.empty();
}

LdapUrl LdapUrl::parse(std::string_view url, const Defaults& defaults) {
  const Uri uri = Uri::parse_lenient(url).value_or(Uri());
  const std::string_view rest = uri.rest;
  const std::size_t slash = std::min(rest.find('/'), rest.size());
  const bool uses_tls = uri.scheme == "ldaps";
  const auto port =
      slash <= 1 ? (uses_tls ? ldaps_port : ldap_port) : parse_number(rest.substr(1, slash - 1), 65535).value_or(0);
  if (uri.host.empty() || port == 0) throw refusal("it is not a valid LDAP URL");
  return {uri.host, static_cast<std::uint16_t>(port),
          search_of(rest.substr(std::min(slash + 1, rest.size())), defaults), uses_tls};
}

Bytes der_of_ldap_value(ByteView value) {
  // A directory may hold a placeholder of a byte or so, where its schema requires a value.
  if (value.size() < 4) return {};
  ByteWriter content;
  add_value(value, content);
  return content.take();
}

Bytes fetch_ldap_url(std::string_view url, const WebRoute& route, std::size_t max_bytes, const Deadline& deadline) {
  const LdapUrl parsed = LdapUrl::parse(url);
  const auto address = IpAddress::parse(parsed.host);
  LdapConnection connection(address ? std::vector{*address} : route.resolve(parsed.host, deadline), parsed.port,
                            route.guard, max_bytes, deadline, route.log);
  Bytes content;
  for (const Bytes& value : connection.search(parsed.search)) {
    // A value that is not DER is passed over. Damaged DER is an error, since it may be a CRL.
    if (!value.empty() && value[0] == DerElement::sequence) append(content, der_of_ldap_value(value));
  }
  if (content.empty()) throw remote_failure("the server has no such entry, or no certificate or CRL in it");
  return content;
}

PkiAttribute pki_attribute(std::string_view description) {
  constexpr std::array<std::string_view, 8> certificates{
      "usercertificate",      "2.5.4.36", "cacertificate",        "2.5.4.37",
      "crosscertificatepair", "2.5.4.40", "usersmimecertificate", "2.16.840.1.113730.3.1.40"};
  constexpr std::array<std::string_view, 6> crls{"certificaterevocationlist", "2.5.4.39",
                                                 "authorityrevocationlist",   "2.5.4.38",
                                                 "deltarevocationlist",       "2.5.4.53"};
  const std::string name = to_lower(description.substr(0, description.find(';')));
  if (contains(certificates, name)) return PkiAttribute::certificate;
  return contains(crls, name) ? PkiAttribute::crl : PkiAttribute::none;
}

LdapUrl LdapUrl::parse_reference(std::string_view reference, const LdapUrl& asked) {
  const std::size_t slashes = reference.find(":///");
  if (slashes == std::string_view::npos) return parse(reference);
  return {asked.host, asked.port, search_of(reference.substr(slashes + 4), entry_of_ca), asked.uses_tls};
}

bool is_active_directory_partition(std::string_view reference) {
  const std::string base = LdapUrl::parse_reference(reference, {}).search.base;
  constexpr std::array partitions{"CN=Configuration,", "CN=Schema,CN=Configuration,", "DC=DomainDnsZones,",
                                  "DC=ForestDnsZones,"};
  return std::ranges::any_of(partitions, [&](std::string_view start) { return starts_ignoring_case(base, start); });
}

}  // namespace certdir
