#include "publisher/placement/crl_partitions.hpp"

#include <map>

#include "base/containers.hpp"
#include "base/text.hpp"

namespace certdir {
namespace {

/// With a web location, records that are too large go by URL, so only their number is a reason to move them.
bool is_over_limits(RecordSet set, const PublishOptions& options) {
  constexpr std::size_t characters_of_url_record = 256;
  const std::size_t most =
      std::min(limits::records_at_name,
               options.host.characters_at_name.value_or(limits::bytes_at_name) / characters_of_url_record);
  return set.size() > most || (!options.web && excess_size(set, options.host));
}

/// The CRLs that have moved to one name.
struct Partition {
  CrlScopeHint scope;
  const RecordData* first_crl = nullptr;
};

RecordData referral_to(const Name& name, Partition partition) {
  sort_unique(partition.scope.point_hashes);
  return {RrType::cert, Kind::crl, crl_referral_rdata(name, partition.scope),
          "referral to the partitioned CRLs at " + name.text(), partition.first_crl->place};
}

}  // namespace

void spread_crl_partitions(Directory& directory, const PublishOptions& options) {
  std::vector<Entry> referrals;
  for (const RecordSet set : directory.record_sets()) {
    if (!is_over_limits(set, options)) continue;
    const Name index_name = set.front().owner;
    const Rule rule = set.front().rule;
    std::map<Name, Partition> partitions;
    for (Entry& entry : directory.mutable_entries(set)) {
      const auto& crl = entry.item->crl;
      const auto name = crl ? partition_name(*crl, options.zone) : std::nullopt;
      if (!name) continue;
      Partition& partition = partitions.try_emplace(*name, Partition{{}, entry.item}).first->second;
      append(partition.scope.point_hashes, CrlScopeHint::of(*crl).value().point_hashes);
      entry = {*name, entry.item, Rule::issuer_index};
    }
    for (auto& [name, partition] : partitions) {
      const RecordData& referral = directory.items->emplace_back(referral_to(name, std::move(partition)));
      referrals.push_back({index_name, &referral, rule});
    }
  }
  if (referrals.empty()) return;
  append(directory.entries, std::move(referrals));
  directory.sort();
}

}  // namespace certdir
