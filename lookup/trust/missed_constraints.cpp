#include "lookup/trust/missed_constraints.hpp"

#include <algorithm>

#include "base/error.hpp"
#include "base/text.hpp"
#include "mapping/email_address.hpp"
#include "mapping/identity.hpp"
#include "net/ip_address.hpp"
#include "net/uri.hpp"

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

}  // namespace

bool breaks_missed_constraint(const AltName& name, const NameConstraints& constraints) {
  switch (name.kind) {
    case AltName::Kind::email: return breaks_mailbox_constraint(name.value, constraints);
    case AltName::Kind::uri: return breaks_uri_constraint(name.value, constraints);
    case AltName::Kind::ip: return breaks_ipv4_exclusion(name.value, constraints);
    default: return false;
  }
}

}  // namespace certdir
