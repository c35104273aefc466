#include "lookup/sources/name_ownership.hpp"

#include <algorithm>

#include "base/containers.hpp"
#include "mapping/owner_names.hpp"

namespace certdir {
namespace {

/// An RRSIG counts the labels of the name at which its record is written, without a wildcard's own (RFC 4035 section
/// 5.3.2).
AliasKind kind_by_signature(const Name& owner, const SignatureInfo& signature) {
  Name written = owner;
  while (written.labels().size() > signature.labels) written = written.parent();
  if (has_one_purpose(written)) return AliasKind::deliberate;
  return has_one_purpose(owner) ? AliasKind::from_wildcard : AliasKind::of_host;
}

std::optional<Name> target_of(const Answer& answer, const Name& owner) {
  for (const Record& record : answer.evidence) {
    if (record.type == RrType::cname && record.owner == owner) return record.target();
  }
  return std::nullopt;
}

}  // namespace

AliasKind kind_of_alias(const Answer& answer, const Name& owner) {
  std::vector<AliasKind> kinds;
  for (const Record& record : answer.evidence) {
    if (record.type == RrType::dname && owner != record.owner && owner.is_within(record.owner))
      add_once(kinds, has_one_purpose(record.owner) ? AliasKind::deliberate : AliasKind::of_host);
    if (record.type == RrType::rrsig && record.owner == owner && record.rrset_type() == RrType::cname)
      add_once(kinds, kind_by_signature(owner, SignatureInfo::decode(record.rdata)));
  }
  if (kinds.empty()) return has_one_purpose(owner) ? AliasKind::deliberate : AliasKind::of_host;
  return kinds.size() == 1 ? kinds.front() : AliasKind::unclear;
}

AliasRoute AliasRoute::of(const Answer& answer) {
  AliasRoute route;
  bool is_handed_over = false;
  Name owner = answer.question.name;
  for (auto target = target_of(answer, owner); target && !contains(route.targets, *target);
       target = target_of(answer, owner)) {
    is_handed_over = is_handed_over || kind_of_alias(answer, owner) == AliasKind::deliberate;
    owner = route.targets.emplace_back(*target);
    if (!is_handed_over) route.signers.push_back(answer.authority_over(owner).value_or(owner));
  }
  if (route.targets.empty()) return route;
  const auto zone = answer.authority();
  route.may_leave_zone = !zone || zone != answer.authority_over(owner);
  return route;
}

bool speaks_for(const Name& signer, const Name& domain) {
  // RFC 7929 and RFC 8162 expect _openpgpkey and _smimecert to be delegated. Such a child zone can serve only its
  // parent domain, so it may vouch for that domain's addresses.
  return domain.is_within(signer) || (signer.parent() == domain && hashed_type_below(signer));
}

bool is_from_outside(const Answer& answer, const Name& domain) {
  AliasRoute route = AliasRoute::of(answer);
  if (!route.targets.empty() && !route.targets.back().is_within(domain)) return true;
  const auto authority = answer.records.empty() ? std::nullopt : answer.authority();
  if (!authority) return false;
  route.signers.push_back(*authority);
  return !std::ranges::all_of(route.signers, [&](const Name& signer) { return speaks_for(signer, domain); });
}

bool belongs_to_host(const Certificate& certificate, const Name& owner, const AliasRoute& aliases,
                     const EmailAddress& address) {
  Identities named = identities_of(certificate);
  if (contains(named.list, Identity(address))) return false;
  std::erase_if(named.list, [](const Identity& identity) { return std::holds_alternative<EmailAddress>(identity); });
  return std::ranges::any_of(owner_names(named, Dots::split).names, [&](const OwnerName& host) {
    // A wildcard in DNS answers for any number of labels, so its certificate turns up at all those names.
    const auto is_served_at = [&](const Name& name) {
      return host.owner.is_wildcard() ? name.parent().is_within(host.owner.parent()) : name == host.owner;
    };
    return is_served_at(owner) || std::ranges::any_of(aliases.targets, is_served_at);
  });
}

}  // namespace certdir
