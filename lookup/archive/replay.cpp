#include "lookup/archive/replay.hpp"

#include "base/containers.hpp"
#include "base/error.hpp"
#include "lookup/archive/denial_of_existence.hpp"

namespace certdir {
namespace {

void add_authority(const SavedRrset* set, Message& reply) {
  if (set != nullptr && !contains(reply.authority, *set->records[0])) set->append_to(reply.authority);
}

/// A signature over fewer labels than `name` has was made for a wildcard. This is the name that must then be shown
/// not to exist.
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

Replay::Replay(const RrsetIndex& sets, Viewpoint viewpoint, MissingRecords missing_records)
    : sets_(sets),
      viewpoint_(viewpoint),
      missing_records_(missing_records),
      server_([this](const Question& q) { return respond(q); }) {}

ResolverOptions Replay::resolver_options(std::vector<Record> anchors, Time at, std::string file) const {
  return {{server_.endpoint()}, std::move(anchors), at, std::move(file)};
}

/// RFC 1034 section 4.3.2. An alias is answered alone, and libunbound asks again for its target.
Message Replay::respond(const Question& question) const {
  Message reply;
  if (add_dname(question.name, reply)) return reply;

  const Name home = question.type == RrType::ds ? question.name.parent() : question.name;  // a DS is the parent's
  const RrsetIndex::Zone* zone = sets_.is_delegated(home, viewpoint_) ? nullptr : sets_.zone_of(home);
  const Denial denial = zone != nullptr ? pick_denial(*zone, question.name, question.type, viewpoint_) : Denial();
  const SavedRrset* mark = sets_.find_mark(question.name, question.type, viewpoint_);

  if (const SavedRrset* set = find_answer(question)) {
    // Of blocks of several dates, one may have the records and another the proof that they were not there.
    const SavedRrset* rival =
        viewpoint_.better(mark, is_from_wildcard(*set, question.name) ? denial.of_wildcard : denial.of_name);
    if (rival == nullptr || rival->retrieved == set->retrieved || viewpoint_.prefers(*set, *rival)) {
      add_answer(question.name, *set, reply);
      return reply;
    }
  }
  const bool is_whole = zone != nullptr && !zone->is_signed && sets_.extent() == RrsetIndex::Extent::zone_file;
  if (denial.sets.empty() && mark == nullptr && !is_whole) {
    if (missing_records_ == MissingRecords::fail) reply.rcode = Rcode::server_failure;
    return reply;
  }
  if (zone != nullptr) add_authority(sets_.find(zone->apex, RrType::soa, viewpoint_), reply);
  for (const SavedRrset* set : denial.sets) add_authority(set, reply);
  if (!denial.sets.empty() && !denial.name_exists) reply.rcode = Rcode::name_error;
  return reply;
}

bool Replay::add_dname(const Name& name, Message& reply) const {
  for (const Name& above : name.ancestry()) {
    const SavedRrset* set = above != name ? sets_.find(above, RrType::dname, viewpoint_) : nullptr;
    if (set == nullptr) continue;
    const Name target = name.rebased(above, set->records[0]->target());
    set->append_to(reply.answers);
    reply.answers.push_back({name, RrType::cname, set->records[0]->ttl, to_bytes(target.wire())});
    return true;
  }
  return false;
}

/// The RRset or the alias, at the name or at its wildcard.
const SavedRrset* Replay::find_answer(const Question& question) const {
  Name owner = question.name;
  if (!sets_.exists(owner) && question.type != RrType::nsec && !sets_.is_delegated(owner, viewpoint_)) {
    while (!owner.is_root() && !sets_.exists(owner)) owner = owner.parent();
    owner = owner.child("*");
  }
  return viewpoint_.better(sets_.find(owner, question.type, viewpoint_), sets_.find(owner, RrType::cname, viewpoint_));
}

void Replay::add_answer(const Name& name, const SavedRrset& set, Message& reply) const {
  set.append_to(reply.answers);
  for (Record& record : reply.answers) record.owner = name;
  for (const Record* signature : set.signatures) {
    const SignatureInfo info = SignatureInfo::decode(signature->rdata);
    if (const auto closer = next_closer(name, info))
      add_authority(pick_cover(*sets_.zone_of(info.signer), *closer, viewpoint_), reply);
  }
}

}  // namespace certdir
