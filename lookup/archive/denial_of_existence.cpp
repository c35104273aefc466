#include "lookup/archive/denial_of_existence.hpp"

#include "base/containers.hpp"
#include "dns/denial.hpp"

namespace certdir {
namespace {

/// Finds the records that match or cover a name in one zone's NSEC or NSEC3 chain.
class NsecChain {
 public:
  NsecChain(const RrsetIndex::Zone& zone, const VersionSelector& selector) : selector_(selector) {
    // A zone may have switched between NSEC and NSEC3, or changed its salt, between two retrievals. The preferred
    // version decides which chain and parameters are used.
    const SavedRrset* best = nullptr;
    for (const RrsetIndex::Chain* chain : {&zone.nsec, &zone.nsec3}) {
      std::size_t seen = 0;
      for (auto link = chain->begin(); link != chain->end() && seen++ < max_versions; ++link)
        best = selector_.preferred(best, link->second);
    }
    const bool is_hashed = best != nullptr && best->type == RrType::nsec3;
    chain_ = is_hashed ? &zone.nsec3 : &zone.nsec;
    if (!is_hashed) return;
    hashing_ = Nsec3Info::decode(best->records[0]->rdata);
    // RFC 5155 section 10.3 allows at most 2,500 iterations. A crafted file must not make us hash for minutes.
    if (hashing_->iterations > 2500) hashing_->iterations = 0;
  }

  bool hashed() const { return hashing_.has_value(); }

  /// Returns the RRset that matches `name`, or null. It also returns null if a preferred version from another retrieval
  /// covers `name`, and so says that the name does not exist.
  const SavedRrset* matching(const Name& name) const {
    const SavedRrset* best = nullptr;
    for (auto [link, end] = chain_->equal_range(key_of(name)); link != end; ++link)
      best = selector_.preferred(best, link->second);
    const SavedRrset* cover = best != nullptr ? covering(name) : nullptr;
    return cover != nullptr && cover->retrieved != best->retrieved && selector_.prefers(*cover, *best) ? nullptr : best;
  }

  const SavedRrset* covering(const Name& name) const {
    const std::string key = key_of(name);
    const SavedRrset* best = nullptr;
    auto link = chain_->lower_bound(key);
    for (std::size_t left = std::min(chain_->size(), max_versions); left > 0; --left) {
      link = std::prev(link == chain_->begin() ? chain_->end() : link);
      const std::string next = next_key(*link->second);
      const bool last = next <= link->first;  // the last record of the chain points back to the first
      if (last ? key > link->first || key < next : key > link->first && key < next)
        best = selector_.preferred(best, link->second);
    }
    return best;
  }

 private:
  /// How many neighbouring records are searched. In an archive of several retrievals, records from other versions of
  /// the chain can sort between a name and the record that covers it.
  static constexpr std::size_t max_versions = 32;

  std::string key_of(const Name& name) const { return hashing_ ? hashing_->hash(name) : name.sort_key(); }

  std::string next_key(const SavedRrset& set) const {
    const Bytes& rdata = set.records[0]->rdata;
    return hashing_ ? Nsec3Info::decode(rdata).next : NsecInfo::decode(rdata).next.sort_key();
  }

  const RrsetIndex::Chain* chain_ = nullptr;
  VersionSelector selector_;
  std::optional<Nsec3Info> hashing_;
};

/// Returns `match` if it denies `type`, or null if its type bitmap lists `type` or CNAME.
const SavedRrset* if_denies(const SavedRrset* match, RrType type) {
  const Record& record = *match->records[0];
  const ByteView types =
      record.type == RrType::nsec ? NsecInfo::decode(record.rdata).types : Nsec3Info::decode(record.rdata).types;
  return lists_type(types, type) || lists_type(types, RrType::cname) ? nullptr : match;
}

void add_wildcard(const NsecChain& chain, const Name& encloser, RrType type, Denial& denial) {
  const Name wildcard = encloser.child("*");
  const SavedRrset* match = chain.matching(wildcard);
  denial.name_exists = denial.name_exists || match != nullptr;
  const SavedRrset* set = match != nullptr ? match : chain.covering(wildcard);
  if (set != nullptr) add_once(denial.sets, set);
  denial.wildcard_proof = match != nullptr ? if_denies(match, type) : set;
}

/// Picks the NSEC records for a name that has no matching NSEC record (RFC 4035 section 3.1.3).
Denial pick_nsec(const NsecChain& chain, const Name& name, RrType type) {
  const SavedRrset* cover = chain.covering(name);
  if (cover == nullptr) return {};
  const Name next = NsecInfo::decode(cover->records[0]->rdata).next;
  Denial denial{{cover}, next.is_within(name), cover};
  if (denial.name_exists) return denial;  // an empty non-terminal
  Name encloser = name.parent();
  while (!cover->owner.is_within(encloser) && !next.is_within(encloser)) encloser = encloser.parent();
  add_wildcard(chain, encloser, type, denial);
  return denial;
}

/// Picks the NSEC3 records for the closest encloser proof and for the wildcard (RFC 5155 section 7.2).
Denial pick_nsec3(const NsecChain& chain, const Name& name, RrType type, const Name& apex) {
  for (Name next_closer = name; next_closer != apex; next_closer = next_closer.parent()) {
    const SavedRrset* encloser = chain.matching(next_closer.parent());
    if (encloser == nullptr) continue;
    const SavedRrset* cover = chain.covering(next_closer);
    if (cover == nullptr) break;
    Denial denial{{encloser}, type == RrType::ds && Nsec3Info::decode(cover->records[0]->rdata).opt_out, cover};
    add_once(denial.sets, cover);
    add_wildcard(chain, next_closer.parent(), type, denial);
    return denial;
  }
  return {};
}

}  // namespace

Denial pick_denial(const RrsetIndex::Zone& zone, const Name& name, RrType type, const VersionSelector& selector) {
  const NsecChain chain(zone, selector);
  if (const SavedRrset* match = chain.matching(name)) return {{match}, true, if_denies(match, type)};
  return chain.hashed() ? pick_nsec3(chain, name, type, zone.apex) : pick_nsec(chain, name, type);
}

const SavedRrset* pick_covering_nsec(const RrsetIndex::Zone& zone, const Name& next_closer,
                                     const VersionSelector& selector) {
  return NsecChain(zone, selector).covering(next_closer);
}

}  // namespace certdir
