#include "mapping/direct_rules.hpp"

#include <algorithm>

#include "base/containers.hpp"
#include "base/text.hpp"
#include "pki/x509/purpose.hpp"

namespace certdir {
namespace {

bool has_owner(const Identity& identity, const Name& owner) {
  return std::ranges::count(owner_names(identity, Dots::split, {}).names, owner, &OwnerName::owner) > 0;
}

}  // namespace

std::optional<EmailAddress> without_tag(const EmailAddress& address) {
  const std::size_t plus = address.local.find('+');
  if (plus == std::string::npos || plus == 0) return std::nullopt;
  return EmailAddress{address.local.substr(0, plus), address.domain};
}

bool is_bound_for_direct(const Certificate& certificate, const Identity& identity) {
  std::vector<std::string> hosts, mailboxes;
  for (const AltName& name : certificate.alt_names()) {
    if (name.kind == AltName::Kind::dns) hosts.push_back(to_lower(name.value));
    if (name.kind == AltName::Kind::email) mailboxes.push_back(name.value);
  }
  if (const auto* domain = std::get_if<Name>(&identity)) return contains(hosts, domain->host_text());
  const auto has_address = [&](const std::vector<std::string>& texts) {
    const auto is_it = [&](const std::string& text) {
      return EmailAddress::find_in(text) == std::get<EmailAddress>(identity);
    };
    return texts.empty() || std::ranges::any_of(texts, is_it);
  };
  const std::vector<std::string> in_subject = certificate.subject().email_addresses();
  return (!mailboxes.empty() || !in_subject.empty()) && has_address(mailboxes) && has_address(in_subject);
}

bool is_only_a_ca(const Certificate& certificate) {
  return is_issuer(certificate) && !fits_purpose(certificate, Purpose::encrypt);
}

std::optional<std::string> direct_misreading(const Certificate& certificate, const Name& owner) {
  if (owner.is_wildcard()) return "is at a wildcard, where Direct's clients take it for every address's certificate";
  if (is_only_a_ca(certificate))
    return "is a CA's, and Direct's clients take it for the certificate of an address or a domain";
  if (!fits_purpose(certificate, Purpose::mail))
    return "is not for mail, and Direct's clients take it for an address's or a domain's";
  if (has_text(owner.first_label(), "."))
    return "is at a name with an escaped dot, which Direct's clients never ask for";
  for (const Identity& identity : identities_of(certificate).list) {
    const auto* address = std::get_if<EmailAddress>(&identity);
    if ((address == nullptr && !std::holds_alternative<Name>(identity)) || !has_owner(identity, owner) ||
        !is_bound_for_direct(certificate, identity))
      continue;
    if (address == nullptr || !without_tag(*address)) return std::nullopt;
    return "is for a tagged address, and Direct's clients strip the tag before they ask";
  }
  return "is not bound to this name as Direct requires, and still ends the search of Direct's clients";
}

bool is_namesake(const Certificate& certificate, const EmailAddress& address) {
  const std::vector<Identity> named = identities_of(certificate).list;
  if (contains(named, Identity(address))) return false;
  const auto is_address = [](const Identity& identity) { return std::holds_alternative<EmailAddress>(identity); };
  if (is_issuer(certificate) || std::ranges::none_of(named, is_address)) return true;
  const OwnerNames asked = owner_names(Identity(address), Dots::split, {});
  return !asked.names.empty() && std::ranges::any_of(named, [&](const Identity& identity) {
    const auto* host = std::get_if<Name>(&identity);
    return has_owner(identity, asked.names[0].owner) || (host != nullptr && host->is_wildcard());
  });
}

}  // namespace certdir
