#include "lookup/trust/constrained_names.hpp"

#include <algorithm>

#include "base/containers.hpp"
#include "base/error.hpp"
#include "base/text.hpp"
#include "dns/host_name.hpp"
#include "mapping/email_address.hpp"
#include "mapping/identity.hpp"
#include "mapping/object_identities.hpp"
#include "net/ip_address.hpp"
#include "net/uri.hpp"
#include "pki/x509/name_constraints.hpp"

namespace certdir {
namespace {

std::vector<std::string> subtrees_of(const NameSubtrees& subtrees, AltName::Kind kind) {
  std::vector<std::string> values;
  for (const AltName& name : subtrees.names) {
    if (name.kind == kind) values.push_back(name.value);
  }
  return values;
}

bool excludes_all(const NameConstraints& constraints, AltName::Kind kind) {
  return std::ranges::count(subtrees_of(constraints.excluded, kind), std::string()) > 0;
}

/// A subtree is a mailbox, a domain, or a domain after a dot, which stands for its subdomains. It throws an input error
/// if it is none of these.
bool is_in_subtree(const EmailAddress& address, const std::string& subtree) {
  if (subtree.empty()) return true;
  if (subtree.find('@', 1) != std::string::npos) return EmailAddress::parse(subtree) == address;
  const Name domain = parse_typed_host(subtree.substr(subtree.starts_with('.') || subtree.starts_with('@') ? 1 : 0));
  return subtree.starts_with('.') ? address.domain.parent().is_within(domain) : address.domain == domain;
}

bool breaks_mailbox_constraint(const std::string& mailbox, const NameConstraints& constraints) {
  if (excludes_all(constraints, AltName::Kind::email)) return true;
  const auto& [permitted, excluded] = constraints;
  if (permitted.utf8_mailboxes.empty() && excluded.utf8_mailboxes.empty()) return false;
  try {
    const auto is_in = [address = EmailAddress::parse(mailbox)](const std::vector<std::string>& subtrees) {
      return std::ranges::any_of(subtrees, [&](const std::string& subtree) { return is_in_subtree(address, subtree); });
    };
    return is_in(excluded.utf8_mailboxes) || (!permitted.utf8_mailboxes.empty() && !is_in(permitted.utf8_mailboxes) &&
                                              !is_in(subtrees_of(permitted, AltName::Kind::email)));
  } catch (const Error&) {
    return true;  // a constraint that cannot be applied permits nothing
  }
}

bool breaks_uri_constraint(const std::string& text, const NameConstraints& constraints) {
  if (excludes_all(constraints, AltName::Kind::uri)) return true;
  const auto uri = Uri::parse(text);
  return uri && IpAddress::parse(uri->host) &&
         (!subtrees_of(constraints.permitted, AltName::Kind::uri).empty() ||
          !subtrees_of(constraints.excluded, AltName::Kind::uri).empty());
}

bool breaks_ipv4_exclusion(std::string_view address, const NameConstraints& constraints) {
  constexpr std::string_view mapped_prefix("\0\0\0\0\0\0\0\0\0\0\xFF\xFF", 12);
  constexpr std::size_t size = 4;
  if (address.size() != mapped_prefix.size() + size || !address.starts_with(mapped_prefix)) return false;
  const std::uint32_t ipv4 = ByteReader(as_bytes(address.substr(mapped_prefix.size()))).u32();
  return std::ranges::any_of(subtrees_of(constraints.excluded, AltName::Kind::ip), [ipv4](const std::string& range) {
    if (range.size() != 2 * size) return false;
    ByteReader reader(as_bytes(range));
    const std::uint32_t base = reader.u32(), mask = reader.u32();
    return (ipv4 & mask) == (base & mask);
  });
}

/// Returns whether `name` breaks one of these:
/// - an excluded rfc822Name or URI that is empty, and so stands for all of them;
/// - any URI constraint, if the URI's host is an IP address;
/// - an excluded IPv4 range, if the address is written as an IPv4-mapped one;
/// - a constraint in the form of an SmtpUTF8Mailbox, which applies to every mailbox.
bool breaks_missed_constraint(const AltName& name, const NameConstraints& constraints) {
  switch (name.kind) {
    case AltName::Kind::email: return breaks_mailbox_constraint(name.value, constraints);
    case AltName::Kind::uri: return breaks_uri_constraint(name.value, constraints);
    case AltName::Kind::ip: return breaks_ipv4_exclusion(name.value, constraints);
    default: return false;
  }
}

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

/// Checks `name`, as a name of the certificate at `position`, for what OpenSSL lets pass.
std::optional<std::string> missed_fault(const CertificatePath& path, std::size_t position, const AltName& name) {
  for (const Certificate& issuer : std::span(path).subspan(position + 1)) {
    if (const auto constraints = name_constraints_of(issuer);
        constraints && breaks_missed_constraint(name, *constraints))
      return fmt::format("{} may not certify a name of {}: its name constraints forbid it", describe(issuer),
                         describe(path[position]));
  }
  return std::nullopt;
}

std::optional<std::string> missed_fault(const CertificatePath& path) {
  for (std::size_t position = 0; position + 1 < path.size(); ++position) {
    if (position > 0 && path[position].is_self_issued()) continue;  // RFC 5280 section 6.1.3 (b)
    std::vector<AltName> names = path[position].alt_names();
    for (std::string& address : path[position].subject().email_addresses())
      names.push_back({AltName::Kind::email, std::move(address)});
    for (const AltName& name : names) {
      if (auto fault = missed_fault(path, position, name)) return fault;
    }
  }
  return std::nullopt;
}

/// Checks the mailboxes and URIs among the alternative names, which OpenSSL misreads.
std::optional<std::string> mailbox_and_uri_fault(const CertificatePath& path) {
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

/// Returns the excluded hosts that one of the certificate's wildcards would be accepted for.
std::vector<Identity> excluded_matches(const CertificatePath& path, const std::vector<Identity>& named) {
  std::vector<Identity> matches;
  for (const Certificate& issuer : std::span(path).subspan(1)) {
    const NameConstraints constraints = name_constraints_of(issuer).value_or(NameConstraints());
    for (const AltName& subtree : constraints.excluded.names) {
      const auto host = subtree.kind == AltName::Kind::dns ? try_host(subtree.value) : std::nullopt;
      if (host && std::ranges::any_of(named, [&](const Identity& identity) { return satisfies(identity, *host); }))
        matches.emplace_back(*host);
    }
  }
  return matches;
}

std::vector<Identity> identities_in_use(const CertificatePath& path, const CertificateUse& use) {
  std::vector<Identity> identities = use.identities;
  const std::vector<Identity> named = identities_of(path.front()).list;
  if (use.is_for_all_names) {
    append(identities, named);
    append(identities, excluded_matches(path, named));
  } else if (!use.is_crl_signer && !path.front().has_alt_names()) {
    std::ranges::copy_if(named, std::back_inserter(identities),
                         [](const Identity& identity) { return std::holds_alternative<Name>(identity); });
  }
  return identities;
}

std::optional<std::string> name_constraint_fault(const CertificatePath& path, const CertificateUse& use) {
  if (auto fault = mailbox_and_uri_fault(path)) return fault;
  if (auto fault = missed_fault(path)) return fault;
  for (const Identity& identity : identities_in_use(path, use)) {
    const auto name = constrained_form(path.front(), identity);
    if (auto fault = name ? constraint_fault(path, *name) : std::nullopt) return fault;
    if (auto fault = name ? missed_fault(path, 0, *name) : std::nullopt) return fault;
  }
  return std::nullopt;
}

}  // namespace

std::optional<PathFault> validate_path(const CertificatePath& path, const PathRules& rules, const CertificateUse& use) {
  if (auto fault = path_fault(path, rules)) return fault;
  const auto is_constrained = [](const Certificate& issuer) { return name_constraints_of(issuer).has_value(); };
  if (std::none_of(path.begin() + 1, path.end(), is_constrained)) return std::nullopt;
  auto text = name_constraint_fault(path, use);
  return text ? std::optional(PathFault{PathFault::Kind::name_constraint, std::move(*text)}) : std::nullopt;
}

}  // namespace certdir
