#include "publisher/sync/change_order.hpp"

#include <algorithm>
#include <unordered_map>

#include "base/containers.hpp"

namespace certdir {
namespace {

enum class Phase { authorities, records, aliases, removed_aliases, removed_records, leaving_issuers };

Phase phase_of(const Change& change, const ZoneObjects& objects) {
  const auto is_authority = [](const RecordData* item) {
    return item->is_issuer || item->kind == Kind::crl || item->has_key_revocation;
  };
  const auto is_leaving_issuer = [&](const Record& record) {
    return record.type == RrType::cert &&
           std::ranges::none_of(change.after, [&](const RecordData* item) { return same_data(record, *item); }) &&
           objects.class_of(record) == ObjectClass::issuer;
  };
  // A client that cannot find a revoked CA does not learn that it is revoked.
  if (is_in_issuer_index(change.owner) && std::ranges::any_of(change.before, is_leaving_issuer))
    return Phase::leaving_issuers;
  if (change.after.empty())
    return change.before[0].type == RrType::cname ? Phase::removed_aliases : Phase::removed_records;
  if (change.after[0]->type == RrType::cname) return Phase::aliases;
  return std::ranges::any_of(change.after, is_authority) ? Phase::authorities : Phase::records;
}

/// Returns, for each change, the changes that must come before it.
std::vector<std::vector<std::size_t>> find_dependencies(const std::vector<Change>& changes) {
  std::unordered_map<Name, std::size_t> positions;
  for (const Change& change : changes) positions.emplace(change.owner, positions.size());
  std::vector<std::vector<std::size_t>> earlier(changes.size());
  for (std::size_t i = 0; i < changes.size(); ++i) {
    const std::vector<Name> targets = new_targets(changes[i]);
    for (const Name& name : targets) {
      if (const auto target = positions.find(name); target != positions.end()) earlier[i].push_back(target->second);
    }
    for (const Name& name : old_targets(changes[i])) {
      const auto target = positions.find(name);
      if (target != positions.end() && !contains(targets, name)) earlier[target->second].push_back(i);
    }
  }
  return earlier;
}

}  // namespace

void order_changes(std::vector<Change>& changes, const ZoneObjects& objects) {
  std::vector<std::pair<Phase, std::size_t>> by_phase;
  by_phase.reserve(changes.size());
  for (const Change& change : changes) by_phase.emplace_back(phase_of(change, objects), by_phase.size());
  std::ranges::sort(by_phase);

  std::vector<std::vector<std::size_t>> earlier = find_dependencies(changes);
  std::vector<bool> is_reached(changes.size());
  std::vector<std::size_t> waiting;
  std::vector<Change> ordered;
  ordered.reserve(changes.size());
  const auto reach = [&](std::size_t position) {
    if (!is_reached[position]) waiting.push_back(position);
    is_reached[position] = true;
  };
  // This is a depth-first search. Where aliases swap their targets there is a circle, which it breaks.
  for (const auto& [phase, start] : by_phase) {
    for (reach(start); !waiting.empty();) {
      std::vector<std::size_t>& open = earlier[waiting.back()];
      if (open.empty()) {
        ordered.push_back(std::move(changes[waiting.back()]));
        waiting.pop_back();
      } else {
        reach(open.back());
        open.pop_back();
      }
    }
  }
  changes = std::move(ordered);
}

std::vector<Name> old_targets(const Change& change) {
  std::vector<Name> names;
  for (const Record& record : change.before) {
    if (auto name = referred_name(record.type, record.rdata)) names.push_back(std::move(*name));
  }
  return names;
}

std::vector<Name> new_targets(const Change& change) {
  std::vector<Name> names;
  for (const RecordData* item : change.after) {
    if (auto name = referred_name(item->type, item->rdata)) names.push_back(std::move(*name));
  }
  return names;
}

}  // namespace certdir
