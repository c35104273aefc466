#include "tests/support/memory_host.hpp"

#include <algorithm>

#include "base/containers.hpp"

namespace certdir::test {

std::vector<Record> MemoryZone::answer(const Name& name) const {
  auto node = nodes.find(name);
  for (int hops = 0; hops < max_alias_hops && node != nodes.end() && node->second[0].type == RrType::cname; ++hops)
    node = nodes.find(node->second[0].target());
  return node != nodes.end() ? node->second : std::vector<Record>();
}

bool MemoryZone::has_same_records(const MemoryZone& other) const {
  return nodes.size() == other.nodes.size() && std::ranges::all_of(nodes, [&](const auto& ours) {
           const auto theirs = other.nodes.find(ours.first);
           return theirs != other.nodes.end() && std::ranges::is_permutation(ours.second, theirs->second);
         });
}

ZoneContents MemoryHost::read() {
  ZoneContents contents(zone_.apex);
  for (const auto& [name, node] : zone_.nodes) {
    for (const Record& record : node) contents.add(record);
  }
  version_read_ = zone_.version;
  return contents;
}

AppliedUpdate MemoryHost::apply(const ZoneUpdate& update, const ZoneContents& /*zone*/) {
  for (const Change& change : update.changes) {
    before_change();
    if (zone_.version != version_read_) throw Overtaken(refusal("someone else changed the zone after it was read"));
    if (change.owner == refused_name) throw refusal("the host refuses to change {}", change.owner.text());
    make(change, update.ttl);
    after_change(change.owner);
  }
  return {"memory"};
}

void MemoryHost::make(const Change& change, std::uint32_t ttl) {
  std::vector<Record>& node = zone_.nodes[change.owner];
  std::erase_if(node, [&](const Record& record) { return contains(change.before, record); });
  for (const RecordData* item : change.after) node.push_back({change.owner, item->type, ttl, item->rdata});
  if (node.empty()) zone_.nodes.erase(change.owner);
  version_read_ = ++zone_.version;
  count_changes(1);
}

}  // namespace certdir::test
