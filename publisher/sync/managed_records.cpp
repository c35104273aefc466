#include "publisher/sync/managed_records.hpp"

#include <algorithm>
#include <iterator>

namespace certdir {

bool is_managed(const Record& record, const ZoneContents& zone, const PublishOptions& options) {
  if (record.type != RrType::cname) return options.publishes(record.type);
  return options.alias && zone.is_alias_for_certificates(record.owner);
}

std::vector<Record> managed_records(const Name& name, const ZoneContents& zone, const PublishOptions& options) {
  std::vector<Record> managed;
  std::ranges::copy_if(zone.at(name), std::back_inserter(managed),
                       [&](const Record& record) { return is_managed(record, zone, options); });
  return managed;
}

std::vector<Name> names_in_other_use(const ZoneContents& zone, const PublishOptions& options) {
  std::vector<Name> names;
  for (const auto& [name, node] : zone.nodes()) {
    const auto is_other = [&](const Record& record) {
      return record.type != RrType::cname && !is_managed(record, zone, options);
    };
    if (std::ranges::any_of(node, is_other)) names.push_back(name);
  }
  return names;
}

}  // namespace certdir
