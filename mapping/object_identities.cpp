#include "mapping/object_identities.hpp"

#include <algorithm>

#include "base/containers.hpp"
#include "base/error.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "dns/host_name.hpp"

namespace certdir {
namespace {

std::optional<Identity> from_common_name(std::string_view text) {
  text = trim(text);
  if (auto address = EmailAddress::find_in(text)) return std::move(*address);
  if (auto address = IpAddress::parse(text)) return std::move(*address);
  if (!has_text(text, ".") || has_text(text, " ")) return std::nullopt;
  try {
    Name host = parse_typed_host(text);
    // No top-level domain is a number (RFC 1123 section 2.1), so a smart card's DOE.JANE.Q.123 is no host.
    const std::vector<std::string_view> labels = host.labels();
    return labels.size() > 1 && !std::ranges::all_of(labels.back(), is_digit) ? std::optional<Identity>(std::move(host))
                                                                              : std::nullopt;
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
  // A bare "user@realm" here is a login name, such as a Windows UPN, rather than an email address.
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

}  // namespace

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
    add_each_once(alt_names, issuer.alt_names());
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

std::vector<EmailAddress> addresses_of(const PgpKey& key) {
  std::vector<EmailAddress> addresses;
  for (Identity& identity : identities_of(key).list) add_once(addresses, std::get<EmailAddress>(std::move(identity)));
  return addresses;
}

PgpKey user_ids_to_hand_out(const PgpKey& key, const EmailAddress& address) {
  PgpKey cut = keep_user_ids_for(key, {address});
  std::erase_if(cut.user_ids,
                [&](const PgpPart& user_id) { return names_other_domain(user_id.text(), address.domain); });
  return cut;
}

PgpKey keep_user_ids_for(const PgpKey& key, const std::vector<EmailAddress>& addresses) {
  PgpKey cut{key.fingerprint, key.primary, key.signatures, {}, key.subkeys};
  for (const PgpPart& user_id : key.user_ids) {
    const auto address = EmailAddress::find_in(user_id.text());
    if (address && contains(addresses, *address)) cut.user_ids.push_back(user_id);
  }
  return cut;
}

}  // namespace certdir
