#include "lookup/archive/replay.hpp"

#include "base/containers.hpp"
#include "base/error.hpp"
#include "lookup/archive/denial_of_existence.hpp"

namespace certdir {
namespace {

void add_authority(const SavedRrset* set, Message& reply) {
  if (set != nullptr && !contains(reply.authority, *set->records[0])) set->append_to(reply.authority);
}

/// Returns the next closer name, which must be proven not to exist, if `signature` was made for a wildcard. That is the
/// case when its Labels field is less than the number of labels in `name`.
std::optional<Name> next_closer(const Name& name, const SignatureInfo& signature) {
  const std::vector<Name> ancestry = name.ancestry();
  if (signature.labels + 2U > ancestry.size()) return std::nullopt;
  return ancestry[ancestry.size() - 2 - signature.labels];
}

bool is_from_wildcard(const SavedRrset& set, const Name& name) {
  return set.owner != name ||
         (!set.signatures.empty() && next_closer(name, SignatureInfo::decode(set.signatures[0]->rdata)));
}

}  // namespace

Replay::Replay(const RrsetIndex& sets, VersionSelector selector, MissingRecords missing_records)
    : sets_(sets),
      selector_(selector),
      missing_records_(missing_records),
      server_([this](const Question& q) { return respond(q); }) {}

ResolverOptions Replay::resolver_options(std::vector<TrustAnchor> anchors, std::vector<Name> unsigned_zones, Time at,
                                         std::string file) const {
  return {.servers = servers(),
          .anchors = std::move(anchors),
          .at = at,
          .archive = std::move(file),
          .unsigned_zones = std::move(unsigned_zones)};
}

/// Answers as an authoritative server does (RFC 1034 section 4.3.2), except that a CNAME is returned without its
/// target's records. libunbound then queries for the target itself.
Message Replay::respond(const Question& question) const {
  Message reply;
  if (add_dname(question.name, reply)) return reply;

  // A DS RRset belongs to the parent zone.
  const Name name_in_zone = question.type == RrType::ds ? question.name.parent() : question.name;
  const RrsetIndex::Zone* zone = sets_.is_delegated(name_in_zone, selector_) ? nullptr : sets_.zone_of(name_in_zone);
  const Denial denial = zone != nullptr ? pick_denial(*zone, question.name, question.type, selector_) : Denial();
  const SavedRrset* mark = sets_.find_absence_mark(question.name, question.type, selector_);

  if (const SavedRrset* set = find_answer(question)) {
    // In an archive of several retrievals, one block may hold the records and another a denial of their existence. The
    // preferred version wins.
    const SavedRrset* absence =
        selector_.preferred(mark, is_from_wildcard(*set, question.name) ? denial.wildcard_proof : denial.name_proof);
    if (absence == nullptr || absence->retrieved == set->retrieved || selector_.prefers(*set, *absence)) {
      add_answer(question.name, *set, reply);
      return reply;
    }
  }
  const bool is_complete_zone = zone != nullptr && !zone->is_signed && sets_.extent() == RrsetIndex::Extent::zone_file;
  if (denial.sets.empty() && mark == nullptr && !is_complete_zone) {
    if (missing_records_ == MissingRecords::fail) reply.rcode = Rcode::server_failure;
    return reply;
  }
  if (zone != nullptr) add_authority(sets_.find(zone->apex, RrType::soa, selector_), reply);
  for (const SavedRrset* set : denial.sets) add_authority(set, reply);
  if (!denial.sets.empty() && !denial.name_exists) reply.rcode = Rcode::name_error;
  return reply;
}

bool Replay::add_dname(const Name& name, Message& reply) const {
  for (const Name& above : name.ancestry()) {
    const SavedRrset* set = above != name ? sets_.find(above, RrType::dname, selector_) : nullptr;
    if (set == nullptr) continue;
    const Name target = name.rebased(above, set->records[0]->target());
    set->append_to(reply.answers);
    reply.answers.push_back({name, RrType::cname, set->records[0]->ttl, to_bytes(target.wire())});
    return true;
  }
  return false;
}

/// Returns the queried RRset or a CNAME, from the name itself or from the wildcard that matches it, or else null.
const SavedRrset* Replay::find_answer(const Question& question) const {
  Name owner = question.name;
  if (!sets_.exists(owner) && question.type != RrType::nsec && !sets_.is_delegated(owner, selector_)) {
    while (!owner.is_root() && !sets_.exists(owner)) owner = owner.parent();
    owner = owner.child("*");
  }
  return selector_.preferred(sets_.find(owner, question.type, selector_), sets_.find(owner, RrType::cname, selector_));
}

void Replay::add_answer(const Name& name, const SavedRrset& set, Message& reply) const {
  set.append_to(reply.answers);
  for (Record& record : reply.answers) record.owner = name;
  for (const Record* signature : set.signatures) {
    const SignatureInfo info = SignatureInfo::decode(signature->rdata);
    if (const auto closer = next_closer(name, info))
      add_authority(pick_covering_nsec(*sets_.zone_of(info.signer), *closer, selector_), reply);
  }
}

}  // namespace certdir
