#include "publisher/sync/other_jobs.hpp"

#include <algorithm>
#include <set>

#include "base/text.hpp"
#include "mapping/object_identities.hpp"

namespace certdir {
namespace {

/// Identifies a certificate by its hash and a key by its fingerprint, whatever type of record holds it.
Fingerprint object_in(RrType type, ByteView rdata) {
  return key_fingerprint_in(type, rdata).value_or(content_hash_of(type, rdata).value_or(Fingerprint()));
}

std::string first_name_of(std::vector<std::string> names) {
  sort_unique(names);
  return first_of(names);
}

void warn_of_missing_kind(std::span<const Record* const> pruned, const Publication& input,
                          std::vector<std::string>& warnings) {
  const auto is_from_x509_input = [](const RecordData& item) {
    return item.kind != Kind::openpgp && item.place != "the zone";
  };
  const bool has_keys = !input.whole_keys.empty(),
             has_x509 = std::ranges::any_of(*input.directory.items, is_from_x509_input);
  if (has_keys == has_x509) return;
  std::vector<std::string> names;
  for (const Record* record : pruned) {
    if (is_openpgp_record(*record) != has_keys) names.push_back(record->owner.text());
  }
  if (names.empty()) return;
  warnings.push_back(fmt::format(
      "--prune removes the {} at {}, and the input has none at all; if another job publishes them, give this one "
      "--manage {}",
      has_keys ? "certificates or CRLs" : "OpenPGP keys", first_name_of(names), has_keys ? "openpgp" : "x509"));
}

/// --select chooses what is published, and is easily mistaken for a limit on what is pruned.
void warn_of_unselected(std::span<const Record* const> pruned, const Publication& input, const Planning& planning,
                        std::vector<std::string>& warnings) {
  if (planning.options.selection.selected.empty() || pruned.empty()) return;
  std::set<Fingerprint> known;
  for (const RecordData& item : *input.directory.items) known.insert(object_in(item.type, item.rdata));
  const JobScope selected{{}, planning.options.selection.selected};
  std::vector<std::string> names;
  for (const Record* record : pruned) {
    const Fingerprint object = object_in(record->type, record->rdata);
    const std::vector<Object> held = planning.objects.local_objects(*record);
    const bool is_authority =
        contains(std::array{ObjectClass::issuer, ObjectClass::crl}, planning.objects.class_of(*record));
    if (!held.empty() && !is_authority && !known.contains(object) && !input.whole_keys.contains(object) &&
        !selected.covers_name(record->owner, held[0]))
      names.push_back(record->owner.text());
  }
  if (names.empty()) return;
  warnings.push_back(
      fmt::format("--prune removes the records at {}, which --select does not match and the input does not have; if "
                  "another job publishes them, "
                  "limit this one with --manage-name",
                  first_name_of(names)));
}

/// Lookups fall back on SMIMEA and OPENPGPKEY records, so one that no job maintains keeps a leaver accepted.
void warn_of_leftovers(RrType type, const Publication& input, const Planning& planning,
                       std::vector<std::string>& warnings) {
  std::vector<const Record*> records;
  for (const auto& [name, node] : planning.zone.nodes()) {
    for (const Record& record : node) {
      if (record.type == type && planning.is_in_scope(name, record)) records.push_back(&record);
    }
  }
  if (records.empty()) return;
  std::set<Fingerprint> published, omitted;
  for (const RecordData* item : input.directory.items_in_use()) published.insert(object_in(item->type, item->rdata));
  for (const RecordData& item : *input.directory.items) {
    if (item.kind == Kind::x509 && !item.is_kept) omitted.insert(object_in(item.type, item.rdata));
  }
  std::vector<std::string> names;
  for (const Record* record : records) {
    const Fingerprint object = object_in(record->type, record->rdata);
    if (!published.contains(object) && (planning.rules.may_prune() || omitted.contains(object)))
      names.push_back(record->owner.text());
  }
  if (names.empty()) return;
  warnings.push_back(
      fmt::format("the {0} record at {1} holds what this job does not publish, and clients still accept it; the job "
                  "writes no {0} records, "
                  "so give --also {2} with --prune to have it removed",
                  type_name(type), first_name_of(names), to_lower(type_name(type))));
}

}  // namespace

std::vector<std::string> warnings_on_other_jobs(std::span<const Record* const> pruned, const Publication& input,
                                                const Planning& planning) {
  std::vector<std::string> warnings;
  if (planning.rules.is_for_revocations_only()) return warnings;
  if (planning.rules.scope.kinds.empty()) warn_of_missing_kind(pruned, input, warnings);
  if (planning.rules.scope.names.empty()) warn_of_unselected(pruned, input, planning, warnings);
  for (const RrType type : {RrType::smimea, RrType::openpgpkey}) {
    if (!planning.options.publishes(type)) warn_of_leftovers(type, input, planning, warnings);
  }
  return warnings;
}

}  // namespace certdir
