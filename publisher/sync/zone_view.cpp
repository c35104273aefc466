#include "publisher/sync/zone_view.hpp"

#include "base/containers.hpp"

namespace certdir {

ZoneView::ZoneView(const ZoneContents& zone, std::span<const Change> changes) : zone_(zone) {
  for (const Change& change : changes) changes_.emplace(change.owner, &change);
}

std::vector<Name> ZoneView::names() const {
  std::vector<Name> names;
  for (const auto& [name, node] : zone_.nodes()) names.push_back(name);
  for (const auto& [name, change] : changes_) {
    if (zone_.at(name).empty()) names.push_back(name);
  }
  return names;
}

std::vector<Record> ZoneView::records_at(const Name& name) const {
  std::vector<Record> records = zone_.at(name);
  const auto change = changes_.find(name);
  if (change == changes_.end()) return records;
  std::erase_if(records, [&](const Record& record) { return contains(change->second->before, record); });
  for (const RecordData* item : change->second->after) records.push_back({name, item->type, 0, item->rdata});
  return records;
}

std::vector<Record> ZoneView::served_at(const Name& name) const {
  std::vector<Record> records = records_at(name);
  for (int hop = 0; hop < max_alias_hops && !records.empty() && records.front().type == RrType::cname; ++hop)
    records = records_at(records.front().target());
  std::erase_if(records, [](const Record& record) { return !holds_certificates(record.type); });
  return records;
}

std::vector<Record> ZoneView::served_only_here(const Name& name, const ZoneView& other) const {
  std::vector<Record> records = served_at(name);
  for (const Record& shared : other.served_at(name))
    std::erase_if(records,
                  [&](const Record& record) { return record.type == shared.type && record.rdata == shared.rdata; });
  return records;
}

}  // namespace certdir
