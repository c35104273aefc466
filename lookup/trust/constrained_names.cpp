#include "lookup/trust/constrained_names.hpp"

#include "base/containers.hpp"
#include "base/error.hpp"
#include "dns/host_name.hpp"
#include "mapping/object_identities.hpp"
#include "pki/x509/name_constraints.hpp"

namespace certdir {
namespace {

std::optional<Name> try_host(std::string_view text) {
  try {
    return parse_host_name(text);
  } catch (const Error&) {
    return std::nullopt;
  }
}

/// A constraint applies only to a URI's host (RFC 5280 section 4.2.1.10), so OpenSSL is given nothing else.
AltName host_only(const Uri& uri) {
  const auto host = try_host(uri.host);
  return {AltName::Kind::uri, fmt::format("https://{}/", host ? host->host_text() : uri.host)};
}

/// Returns the identity as a GeneralName, if it has a form that path validation may not have checked.
std::optional<AltName> constrained_form(const Certificate& certificate, const Identity& identity) {
  if (const auto* host = std::get_if<Name>(&identity)) return AltName{AltName::Kind::dns, host->host_text()};
  // The domain is in A-labels, as it is in a constraint (RFC 9598 section 6).
  if (const auto* address = std::get_if<EmailAddress>(&identity)) return AltName{AltName::Kind::email, address->text()};
  if (const auto* ip = std::get_if<IpAddress>(&identity))
    return AltName{AltName::Kind::ip, std::string(as_text(ip->bytes()))};
  const auto* uri = std::get_if<Uri>(&identity);
  if (uri == nullptr || uri->host.empty()) return std::nullopt;
  if (contains(identities_of(certificate).list, identity)) return host_only(*uri);
  return AltName{AltName::Kind::dns, parse_host_name(uri->host).host_text()};  // it matched by its host
}

}  // namespace

std::optional<std::string> identity_constraint_fault(const CertificatePath& path, const Identity& identity) {
  const auto name = constrained_form(path.front(), identity);
  return name ? constraint_fault(path, *name) : std::nullopt;
}

std::optional<std::string> mailbox_and_uri_constraint_fault(const CertificatePath& path) {
  for (AltName name : path.front().alt_names()) {
    const auto uri = name.kind == AltName::Kind::uri ? Uri::parse(name.value) : std::nullopt;
    if (uri && !uri->host.empty()) {
      name = host_only(*uri);
    } else if (name.kind != AltName::Kind::email) {
      continue;
    } else if (const auto address = EmailAddress::find_in(name.value)) {
      name.value = address->text();
    }
    if (auto fault = constraint_fault(path, name)) return fault;
  }
  return std::nullopt;
}

std::optional<std::string> any_name_constraint_fault(const CertificatePath& path) {
  const std::vector<Identity> named = identities_of(path.front()).list;
  std::vector<Identity> accepted = named;
  for (const std::string& text : excluded_hosts(path)) {
    const auto host = try_host(text);
    if (host && std::ranges::any_of(named, [&](const Identity& identity) { return satisfies(identity, *host); }))
      accepted.emplace_back(*host);
  }
  for (const Identity& identity : accepted) {
    if (auto fault = identity_constraint_fault(path, identity)) return fault;
  }
  return std::nullopt;
}

}  // namespace certdir
