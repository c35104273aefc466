#include "lookup/replay.hpp"

#include "base/containers.hpp"
#include "base/error.hpp"
#include "lookup/denial_picker.hpp"

namespace certdir {
namespace {

void add_authority(const SavedSet* set, Message& reply) {
  if (set != nullptr && !contains(reply.authority, *set->records[0])) set->append_to(reply.authority);
}

}  // namespace

Replay::Replay(const RecordSets& sets, Viewpoint viewpoint, Holes holes)
    : sets_(sets), viewpoint_(viewpoint), holes_(holes), server_([this](const Question& q) { return respond(q); }) {}

ResolverOptions Replay::resolver_options(std::vector<Record> anchors, Time at, std::string file) const {
  return {{server_.endpoint()}, std::move(anchors), at, std::move(file)};
}

/// RFC 1034 section 4.3.2. An alias is answered alone, and libunbound asks again for its target.
Message Replay::respond(const Question& question) const {
  Message reply;
  const auto& [name, type] = question;
  if (follow_dname(name, reply) || add_answer(name, type, reply) != nullptr) return reply;
  if (add_answer(name, RrType::cname, reply) == nullptr) add_denial(name, type, reply);
  return reply;
}

std::optional<Name> Replay::follow_dname(const Name& name, Message& reply) const {
  for (const Name& above : name.ancestry()) {
    const SavedSet* set = above != name ? sets_.find(above, RrType::dname, viewpoint_) : nullptr;
    if (set == nullptr) continue;
    const Name target = name.rebased(above, set->records[0]->target());
    set->append_to(reply.answers);
    reply.answers.push_back({name, RrType::cname, set->records[0]->ttl, to_bytes(target.wire())});
    return target;
  }
  return std::nullopt;
}

const SavedSet* Replay::add_answer(const Name& name, RrType type, Message& reply) const {
  const SavedSet* set = sets_.find(name, type, viewpoint_);
  if (set == nullptr && !sets_.exists(name) && type != RrType::nsec && !sets_.is_delegated(name, viewpoint_)) {
    Name encloser = name.parent();
    while (!encloser.is_root() && !sets_.exists(encloser)) encloser = encloser.parent();
    set = sets_.find(encloser.child("*"), type, viewpoint_);
  }
  if (set == nullptr) return nullptr;
  set->append_to(reply.answers);
  for (Record& record : reply.answers) record.owner = name;

  // A signature over fewer labels than the name has was made for a wildcard, which needs a proof of its own.
  const std::vector<Name> ancestry = name.ancestry();
  for (const Record* signature : set->signatures) {
    const SignatureInfo info = SignatureInfo::decode(signature->rdata);
    if (info.labels + 2U > ancestry.size()) continue;
    const Name& next_closer = ancestry[ancestry.size() - 2 - info.labels];
    add_authority(pick_cover(*sets_.zone_of(info.signer), next_closer, viewpoint_), reply);
  }
  return set;
}

void Replay::add_denial(const Name& name, RrType type, Message& reply) const {
  const Name home = type == RrType::ds ? name.parent() : name;  // a DS is the parent's
  const RecordSets::Zone* zone = sets_.is_delegated(home, viewpoint_) ? nullptr : sets_.zone_of(home);
  const Denial denial = zone != nullptr ? pick_denial(*zone, name, type, viewpoint_) : Denial();
  if (zone == nullptr || (zone->is_signed && denial.sets.empty())) {
    if (holes_ == Holes::fail) reply.rcode = Rcode::server_failure;
    return;
  }
  add_authority(sets_.find(zone->apex, RrType::soa, viewpoint_), reply);
  for (const SavedSet* set : denial.sets) add_authority(set, reply);
  if (zone->is_signed && !denial.name_exists) reply.rcode = Rcode::name_error;
}

}  // namespace certdir
