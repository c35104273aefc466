#include "publisher/placement/publication.hpp"

#include "base/containers.hpp"

namespace certdir {
namespace {

constexpr std::size_t max_examples = 10;

}  // namespace

void PublishReport::omit(Omission reason, std::string what) {
  Omitted& cases = omitted[reason];
  ++cases.count;
  if (cases.examples.size() < max_examples) cases.examples.push_back(std::move(what));
}

void PublishReport::omit(Omission reason, const Object& object, const std::string& place, std::string_view description,
                         const PublishOptions& options) {
  omit(reason, fmt::format("{}: {}", place, description));
  if (options.lists_omitted_objects) omitted_objects.push_back({reason, place, encoding_of(object)});
}

void PublishReport::add(PublishReport more) {
  for (const auto& [kind, count] : more.published) published[kind] += count;
  for (auto& [reason, cases] : more.omitted) {
    omitted[reason].count += cases.count - cases.examples.size();
    for (std::string& example : cases.examples) omit(reason, std::move(example));
  }
  append(omitted_objects, std::move(more.omitted_objects));
  end_entities_in_zone += more.end_entities_in_zone;
  end_entities_outside_zone += more.end_entities_outside_zone;
  names_outside_zone += more.names_outside_zone;
  append(unrelated_files, std::move(more.unrelated_files));
  append(unopened_files, std::move(more.unopened_files));
  append(warnings, std::move(more.warnings));
  append(damage, std::move(more.damage));
  append(missing_revocations, std::move(more.missing_revocations));
  append(objections, std::move(more.objections));
}

void Publication::add_whole_key(const PgpKey& key) {
  whole_keys.try_emplace(key.fingerprint, PgpKey{key.fingerprint, key.primary}).first->second.merge(key);
}

void Publication::add(Placements placed) {
  for (Placement& placement : placed.list) {
    const RecordData& item = directory.items->emplace_back(std::move(placement.item));
    for (OwnerName& name : placement.owners) directory.entries.push_back({std::move(name.owner), &item, name.rule});
  }
  withdrawn_certificates.merge(placed.withdrawn_certificates);
  for (const PgpKey& key : placed.whole_keys) add_whole_key(key);
  append(wkd_keys, std::move(placed.wkd_keys));
  append(key_updates, std::move(placed.key_updates));
  key_revocations.keys.merge(placed.key_revocations.keys);
  append(key_revocations.certificates, std::move(placed.key_revocations.certificates));
  append(replaced_crls, std::move(placed.replaced_crls));
  report.add(std::move(placed.report));
}

}  // namespace certdir
