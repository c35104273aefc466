#include "publisher/sync/renewal.hpp"

#include <algorithm>

#include "base/containers.hpp"
#include "mapping/object_identities.hpp"
#include "pki/x509/purpose.hpp"

namespace certdir {

bool RenewalRules::is_spent(const Certificate& certificate) const {
  if (certificate.validity().expired(options_.now)) return true;
  const auto entry = authorities_.revocation_of(certificate, options_.now, RevocationIndex::WithoutIssuer::trust_crls);
  return entry && !entry->is_hold();
}

bool RenewalRules::renews(const Certificate& next, const Certificate& current, const Name& owner) const {
  // A certificate that is still to come may be exchanged for another that is.
  const Time start = current.validity().from;
  const bool is_in_time =
      start > options_.now ? next.validity().from > options_.now : next.validity().covers(options_.now);
  if (!is_in_time || next.issuer() != current.issuer()) return false;
  if (is_issuer(current) && (next.subject() != current.subject() || !next.has_same_key(current))) return false;
  return names_same_identity(next, current, owner) && serves_purposes_of(next, current) &&
         !authorities_.revocation_of(next, options_.now, RevocationIndex::WithoutIssuer::trust_crls);
}

/// One name can stand for several identities, such as the host and the mailbox of support.example.org.
bool RenewalRules::names_same_identity(const Certificate& next, const Certificate& current, const Name& owner) const {
  if (is_issuer(current) || (next.subject() == current.subject() && next.alt_names() == current.alt_names()))
    return true;
  const std::vector<Identity> offered = identities_of(next).list, all = identities_of(current).list;
  const auto is_at_owner = [&](const Identity& identity) {
    if (const auto* host = std::get_if<Name>(&identity)) return *host == owner;
    const auto* address = std::get_if<EmailAddress>(&identity);
    if (address != nullptr && hashed_type_below(owner.parent()))
      return contains(hashed_names(*address, RrType::smimea), owner);
    return std::ranges::count(owner_names(Identities{{identity}, {}}, Dots::both).names, owner, &OwnerName::owner) > 0;
  };
  const auto is_offered = [&](const Identity& identity) {
    return std::ranges::any_of(offered, [&](const Identity& other) { return satisfies(other, identity); });
  };
  std::vector<Identity> here;
  std::ranges::copy_if(all, std::back_inserter(here), is_at_owner);
  // A DN is only the last resort for a name.
  if (here.size() > 1 && std::holds_alternative<DistinguishedName>(here.back())) here.pop_back();
  return here.empty() ? std::ranges::any_of(all, is_offered) : std::ranges::all_of(here, is_offered);
}

bool is_older(const Certificate& a, const Certificate& b) {
  return std::pair(a.validity().from, a.validity().until) < std::pair(b.validity().from, b.validity().until);
}

}  // namespace certdir
