#include "publisher/sync/replacement.hpp"

#include <algorithm>
#include <unordered_set>

#include "base/containers.hpp"
#include "base/text.hpp"
#include "mapping/object_identities.hpp"
#include "pki/x509/purpose.hpp"

namespace certdir {
namespace {

/// Returns whether `a` starts before `b`, or starts with it and ends sooner.
bool is_older(const Certificate& a, const Certificate& b) {
  return std::pair(a.validity().from, a.validity().until) < std::pair(b.validity().from, b.validity().until);
}

}  // namespace

const Replacement::Authorities& Replacement::authorities() {
  if (authorities_) return *authorities_;
  RevocationIndex all = planning_.objects.authorities();
  all.add_all(input_.publication.authorities);
  return authorities_.emplace(std::move(all), now_);
}

Replacement::Items Replacement::candidates_for(const Record& record, RecordSet brought) const {
  Items candidates;
  const ObjectClass held = brought.empty() ? ObjectClass::other : planning_.objects.class_of(record);
  for (const Entry& entry : brought) {
    if (entry.item->type != record.type || class_of(*entry.item) != held) continue;
    // The CAs below one issuer share a name, and none of them takes the place of another.
    if (is_subordinates_name(entry.owner) &&
        planning_.subject_of(record_of(*entry.item)) != planning_.subject_of(record))
      continue;
    candidates.push_back(entry.item);
  }
  return candidates;
}

bool Replacement::is_replaced(const Name& name, const Record& record, RecordSet brought) {
  const Items candidates = candidates_for(record, brought);
  if (candidates.empty()) return false;
  switch (candidates[0]->kind) {
    case Kind::openpgp: return is_key_replaced(name, record, candidates);
    case Kind::crl: return is_crl_replaced(name, record, candidates);
    default: return is_certificate_replaced(name, record, candidates);
  }
}

bool Replacement::lacks_renewal(const Record& record, RecordSet brought) const {
  const Items candidates = candidates_for(record, brought);
  return !candidates.empty() && candidates[0]->kind == Kind::x509;
}

bool Replacement::is_retired(const Record& record) {
  if (is_openpgp_record(record) || authorities().retired_keys.empty()) return false;
  const std::vector<Object> held = planning_.objects.local_objects(record);
  return !held.empty() && authorities().retired_keys.account_for(held[0]);
}

/// A key replaces its own earlier copy. A valid key also replaces any other, and so an old key's revocation or expiry
/// leaves the address's current key alone.
bool Replacement::is_key_replaced(const Name& name, const Record& record, const Items& candidates) {
  const auto fingerprint = key_fingerprint_in(record.type, record.rdata);
  const auto current = first_if<PgpKey>(planning_.objects.local_objects(record));
  const RecordData* successor = nullptr;
  bool is_any_newer = false;
  for (const RecordData* item : candidates) {
    if (fingerprint && key_fingerprint_in(item->type, item->rdata) == fingerprint) return true;
    const std::vector<Object> objects = planning_.objects.local_objects(record_of(*item));
    const auto next = first_if<PgpKey>(objects);
    if (input_.key_updates.contains(item) || first_if<PgpRevocation>(objects) || (next && !next->revocations().empty()))
      continue;
    successor = item;
    is_any_newer = is_any_newer || !current || !next || next->created() >= current->created();
  }
  if (successor != nullptr && current && !is_any_newer && warned_of_.insert(current->fingerprint).second) {
    warnings_.push_back(
        fmt::format("{}: the {} is older than the key {} that it replaces at {}; check that the input is up to date",
                    successor->place, successor->description, to_upper(current->fingerprint.hex()), name.text()));
  }
  return successor != nullptr;
}

/// Several CAs may share a name outside the issuer index. Whether the new CRL is a true successor is for the guard.
bool Replacement::is_crl_replaced(const Name& name, const Record& record, const Items& candidates) const {
  const Subject issuer = is_in_issuer_index(name) ? WholeRun() : planning_.subject_of(record);
  return std::holds_alternative<WholeRun>(issuer) || std::ranges::any_of(candidates, [&](const RecordData* item) {
           return planning_.subject_of(record_of(*item)) == issuer;
         });
}

bool Replacement::is_certificate_replaced(const Name& name, const Record& record, const Items& candidates) {
  const auto current = first_if<Certificate>(planning_.objects.local_objects(record));
  if (!current) {
    // What someone else serves by URL may be valid. A damaged record, or one whose file we no longer have, is not.
    const auto pointer = planning_.objects.inspect(record).payload.pointer;
    return !pointer || planning_.options.is_below_base_url(pointer->url);
  }
  const auto entry = authorities().index.revocation_of(*current, now_, RevocationIndex::WithoutIssuer::trust_crls);
  // A hold does not count as a revocation here, because the CA may still release it.
  if (current->validity().expired(now_) || (entry && !entry->is_hold())) return true;
  const RecordData* older = nullptr;
  for (const RecordData* item : candidates) {
    const auto next = first_if<Certificate>(planning_.objects.local_objects(record_of(*item)));
    if (!next || !renews(*next, *current, name)) continue;
    if (!is_older(*next, *current)) return true;
    older = item;
  }
  if (older != nullptr && warned_of_.insert(current->fingerprint()).second) {
    warnings_.push_back(fmt::format(
        "{}: the {} is older than the one that it replaces at {}, which has the serial {} and started on {}; check "
        "that the input is up to date",
        older->place, older->description, name.text(), current->serial(), format_date(current->validity().from)));
  }
  return older != nullptr;
}

/// Returns whether `next` is from the same CA name, names the same identity at `owner`, has started, is not revoked,
/// and serves the purposes of `current`. A CA's renewal must have the same key, which its CRLs and certificates need.
bool Replacement::renews(const Certificate& next, const Certificate& current, const Name& owner) {
  // A certificate that is still to come may be exchanged for another that is.
  const bool is_in_time = current.validity().from > now_ ? next.validity().from > now_ : next.validity().covers(now_);
  if (!is_in_time || next.issuer() != current.issuer()) return false;
  if (is_issuer(current) && (next.subject() != current.subject() || !next.has_same_key(current))) return false;
  return names_same_identity(next, current, owner) && serves_purposes_of(next, current) &&
         !authorities().revoked_keys.issued(next) &&
         !authorities().index.revocation_of(next, now_, RevocationIndex::WithoutIssuer::trust_crls);
}

const Replacement::Comparison& Replacement::compare(const Certificate& next, const Certificate& current) {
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
bool Replacement::names_same_identity(const Certificate& next, const Certificate& current, const Name& owner) {
  if (is_issuer(current)) return true;
  const Comparison& comparison = compare(next, current);
  const auto is_at_owner = [&](const Identity& identity) { return is_name_of(owner, identity); };
  const auto lost = std::ranges::find_if(comparison.lost, is_at_owner);
  if (lost == comparison.lost.end())
    return comparison.keeps_any || (next.subject() == current.subject() && next.alt_names() == current.alt_names());
  // A DN is only the last resort for a name, and the last of the identities.
  return std::holds_alternative<DistinguishedName>(*lost) &&
         std::ranges::count_if(identities_of(current).list, is_at_owner) > 1;
}

}  // namespace certdir
