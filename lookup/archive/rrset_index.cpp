#include "lookup/archive/rrset_index.hpp"

#include <algorithm>
#include <tuple>

#include "base/containers.hpp"
#include "base/error.hpp"
#include "base/text.hpp"
#include "dns/denial.hpp"

namespace certdir {

bool is_apex_nsec(const Record& record) {
  if (record.type == RrType::nsec) return NsecInfo::decode(record.rdata).at_apex;
  return record.type == RrType::rrsig && record.rrset_type() == RrType::nsec &&
         SignatureInfo::decode(record.rdata).signer == record.owner;
}

void SavedRrset::append_to(std::vector<Record>& section) const {
  for (const auto* part : {&records, &signatures}) {
    for (const Record* record : *part) section.push_back(*record);
  }
}

bool VersionSelector::prefers(const SavedRrset& a, const SavedRrset& b) const {
  const auto rank = [this](const SavedRrset& set) {
    return std::tuple(set.retrieved > time, abs(set.retrieved - time), set.at_apex != prefer_apex_nsec);
  };
  return rank(a) < rank(b);
}

RrsetIndex::RrsetIndex(const Archive& archive, Extent extent) : extent_(extent) {
  for (const Archive::Block& block : archive.blocks) {
    for (const Record& record : block.records) {
      try {
        if (record.rr_class == RrClass::in) add(record, block.retrieved);
        if (record == absence_mark(record.owner, record.type))
          absence_marks_.emplace(record.owner, SavedRrset{record.owner, record.type, block.retrieved});
      } catch (const Error& error) {
        throw error.at(fmt::format("the {} record of {} is damaged", type_name(record.type), record.owner.text()));
      }
    }
  }
  for (SavedRrset& set : sets_) {
    const auto data = [](const Record* record) { return as_text(record->rdata); };
    sort_unique(set.records, data);
    sort_unique(set.signatures, data);
    index(set);
  }
}

void RrsetIndex::add(const Record& record, Time retrieved) {
  // Decode the RDATA now, so that damage is reported to the user. Later it is decoded while the replay answers a query,
  // where an error cannot be shown.
  if (record.type == RrType::rrsig) SignatureInfo::decode(record.rdata);
  if (record.type == RrType::nsec3) Nsec3Info::decode(record.rdata);
  if (record.type == RrType::cname || record.type == RrType::dname) record.target();

  const RrType type = record.type == RrType::rrsig ? record.rrset_type() : record.type;
  const bool at_apex = is_apex_nsec(record);
  std::vector<SavedRrset*>& node = nodes_[record.owner];
  const auto known = std::find_if(node.rbegin(), node.rend(), [&](const SavedRrset* set) {
    return set->type == type && set->retrieved == retrieved && set->at_apex == at_apex;
  });
  SavedRrset* set = known != node.rend()
                        ? *known
                        : node.emplace_back(&sets_.emplace_back(SavedRrset{record.owner, type, retrieved, at_apex}));
  (record.type == RrType::rrsig ? set->signatures : set->records).push_back(&record);
}

void RrsetIndex::index(const SavedRrset& set) {
  for (Name above = set.owner.parent(); nodes_.try_emplace(above).second;) above = above.parent();
  if (set.type == RrType::soa && !set.records.empty()) zones_.try_emplace(set.owner, Zone{set.owner});
  Zone* signer = nullptr;
  for (const Record* signature : set.signatures) {
    const Name apex = SignatureInfo::decode(signature->rdata).signer;
    signer = &zones_.try_emplace(apex, Zone{apex}).first->second;
    signer->is_signed = true;
  }
  if (signer == nullptr || set.records.empty()) return;
  if (set.type == RrType::nsec) signer->nsec.emplace(set.owner.sort_key(), &set);
  if (set.type == RrType::nsec3) signer->nsec3.emplace(to_lower(set.owner.first_label()), &set);
}

const SavedRrset* RrsetIndex::find(const Name& owner, RrType type, const VersionSelector& selector) const {
  const auto node = nodes_.find(owner);
  if (node == nodes_.end()) return nullptr;
  const SavedRrset* best = nullptr;
  for (const SavedRrset* set : node->second) {
    if (set->type == type && !set->records.empty()) best = selector.preferred(best, set);
  }
  return best;
}

const SavedRrset* RrsetIndex::find_absence_mark(const Name& owner, RrType type, const VersionSelector& selector) const {
  const SavedRrset* best = nullptr;
  for (auto [mark, end] = absence_marks_.equal_range(owner); mark != end; ++mark) {
    if (mark->second.type == type) best = selector.preferred(best, &mark->second);
  }
  return best;
}

const RrsetIndex::Zone* RrsetIndex::zone_of(const Name& name) const {
  for (const Name& above : name.ancestry()) {
    if (const auto zone = zones_.find(above); zone != zones_.end()) return &zone->second;
  }
  return nullptr;
}

bool RrsetIndex::is_delegated(const Name& name, const VersionSelector& selector) const {
  const Zone* zone = zone_of(name);
  if (zone == nullptr) return false;
  for (Name above = name; above != zone->apex; above = above.parent()) {
    if (find(above, RrType::ns, selector) != nullptr) return true;
  }
  return false;
}

}  // namespace certdir
