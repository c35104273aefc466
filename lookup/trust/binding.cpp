#include "lookup/trust/binding.hpp"

#include <algorithm>

#include "base/text.hpp"
#include "mapping/direct_rules.hpp"
#include "mapping/object_identities.hpp"

namespace certdir {
namespace {

Fault wrong_name(const Identities& named, const Identity& asked) {
  constexpr std::size_t max_shown = 3;
  std::vector<std::string> shown;
  for (const Identity& identity : named.list) {
    const bool worth_showing = !std::holds_alternative<DistinguishedName>(identity) || shown.empty();
    if (worth_showing && shown.size() < max_shown) add_once(shown, identity_text(identity));
  }
  return {Reason::wrong_name, fmt::format("wrong name: it is for {}, and does not name {}",
                                          shown.empty() ? "nobody" : join(shown, ", "), identity_text(asked))};
}

bool names(const Identities& named, const Identity& asked) {
  return std::ranges::any_of(named.list, [&](const Identity& identity) { return satisfies(identity, asked); });
}

}  // namespace

std::optional<Fault> name_fault(const Certificate& certificate, const Identity& identity, Profile profile) {
  const Identities named = identities_of(certificate);
  if (!names(named, identity)) return wrong_name(named, identity);
  const bool is_address = std::holds_alternative<EmailAddress>(identity);
  if (profile != Profile::direct || !(is_address || std::holds_alternative<Name>(identity)) ||
      is_bound_for_direct(certificate, identity)) {
    return std::nullopt;
  }
  return Fault{Reason::wrong_name,
               fmt::format("wrong name: Direct needs {} {}", identity_text(identity),
                           is_address ? "in each of rfc822Name and emailAddress that is present" : "as a dNSName")};
}

std::optional<Fault> name_fault(const Crl& crl, const Certificate& signer, const Identity& identity) {
  const Identities named = identities_of(crl, {signer});
  if (names(named, identity)) return std::nullopt;
  // An operator may also look a CA up by the domain in its DN or URI.
  if (const auto* host = std::get_if<Name>(&identity)) {
    for (const OwnerName& name : owner_names(named, Dots::both).names) {
      if (name.owner == *host && name.rule != Rule::email) return std::nullopt;
    }
  }
  return wrong_name(named, identity);
}

std::optional<std::string> dnssec_fault(const FetchedObject& item, const std::optional<Identity>& identity) {
  if (!item.owner) return item.binding_fault.empty() ? "it was not found in DNS" : item.binding_fault;
  if (item.security == Security::off) return "DNSSEC is off";
  if (item.security != Security::secure || !item.authority)
    return "its zone is not signed, or no trust anchor covers it";
  if (!item.binding_fault.empty()) return item.binding_fault;
  const auto* address = identity ? std::get_if<EmailAddress>(&*identity) : nullptr;
  if (address == nullptr) return std::nullopt;
  const auto is_foreign = [&](const Name& signer) { return !speaks_for(signer, address->domain); };
  if (is_foreign(*item.authority))
    return fmt::format("it is signed for {}, which cannot speak for addresses at {}", item.authority->text(),
                       address->domain.host_text());
  const auto foreign = std::ranges::find_if(item.aliases.signers, is_foreign);
  if (foreign == item.aliases.signers.end()) return std::nullopt;
  return fmt::format(
      "a host's alias leads to {}, which cannot speak for addresses at {}; to hand those over, put the alias at or "
      "below _openpgpkey or _smimecert",
      foreign->text(), address->domain.host_text());
}

std::optional<Fault> date_fault(const Validity& validity, Time now) {
  if (validity.expired(now)) return Fault{Reason::expired, "expired on " + format_time(*validity.until)};
  if (validity.not_yet_valid(now))
    return Fault{Reason::not_yet_valid, "not yet valid: it starts on " + format_time(validity.from)};
  return std::nullopt;
}

}  // namespace certdir
