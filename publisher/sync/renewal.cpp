#include "publisher/sync/renewal.hpp"

#include <algorithm>
#include <unordered_set>

#include "base/containers.hpp"
#include "mapping/object_identities.hpp"
#include "pki/x509/purpose.hpp"

namespace certdir {

bool RenewalRules::is_expired_or_revoked(const Certificate& certificate) const {
  if (certificate.validity().expired(options_.now)) return true;
  const auto entry = authorities_.revocation_of(certificate, options_.now, RevocationIndex::WithoutIssuer::trust_crls);
  return entry && !entry->is_hold();
}

bool RenewalRules::renews(const Certificate& next, const Certificate& current, const Name& owner) {
  // A certificate that is still to come may be exchanged for another that is.
  const Time start = current.validity().from;
  const bool is_in_time =
      start > options_.now ? next.validity().from > options_.now : next.validity().covers(options_.now);
  if (!is_in_time || next.issuer() != current.issuer()) return false;
  if (is_issuer(current) && (next.subject() != current.subject() || !next.has_same_key(current))) return false;
  return names_same_identity(next, current, owner) && serves_purposes_of(next, current) &&
         !revoked_keys_.issued(next) &&
         !authorities_.revocation_of(next, options_.now, RevocationIndex::WithoutIssuer::trust_crls);
}

const RenewalRules::Comparison& RenewalRules::compare(const Certificate& next, const Certificate& current) {
  const auto [known, is_new] = comparisons_.try_emplace({next.fingerprint(), current.fingerprint()});
  Comparison& comparison = known->second;
  if (!is_new) return comparison;
  const std::vector<Identity> offered = identities_of(next).list;
  std::unordered_set<Name> hosts;
  for (const Identity& identity : offered) {
    if (const auto* host = std::get_if<Name>(&identity)) hosts.insert(*host);
  }
  comparison.lost = identities_of(current).list;
  comparison.keeps_any =
      0 < std::erase_if(comparison.lost, [&](const Identity& identity) {
        const auto* host = std::get_if<Name>(&identity);
        return (host != nullptr && hosts.contains(*host)) ||
               std::ranges::any_of(offered, [&](const Identity& other) { return satisfies(other, identity); });
      });
  return comparison;
}

/// One name can stand for several identities, such as the host and the mailbox of support.example.org.
bool RenewalRules::names_same_identity(const Certificate& next, const Certificate& current, const Name& owner) {
  if (is_issuer(current)) return true;
  const Comparison& comparison = compare(next, current);
  const auto is_at_owner = [&](const Identity& identity) {
    if (const auto* host = std::get_if<Name>(&identity)) return *host == owner;
    const auto* address = std::get_if<EmailAddress>(&identity);
    if (address != nullptr && hashed_type_below(owner.parent()))
      return contains(hashed_names(*address, RrType::smimea), owner);
    return std::ranges::count(owner_names(Identities{{identity}, {}}, Dots::both).names, owner, &OwnerName::owner) > 0;
  };
  const auto lost = std::ranges::find_if(comparison.lost, is_at_owner);
  if (lost == comparison.lost.end())
    return comparison.keeps_any || (next.subject() == current.subject() && next.alt_names() == current.alt_names());
  // A DN is only the last resort for a name, and the last of the identities.
  return std::holds_alternative<DistinguishedName>(*lost) &&
         std::ranges::count_if(identities_of(current).list, is_at_owner) > 1;
}

bool is_older(const Certificate& a, const Certificate& b) {
  return std::pair(a.validity().from, a.validity().until) < std::pair(b.validity().from, b.validity().until);
}

}  // namespace certdir
