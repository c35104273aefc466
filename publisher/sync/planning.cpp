#include "publisher/sync/planning.hpp"

#include <algorithm>

#include "base/text.hpp"
#include "publisher/sync/change.hpp"

namespace certdir {

bool Planning::is_managed(const Record& record) const {
  if (record.type != RrType::cname) return options.publishes(record.type);
  return options.alias && zone.is_alias_for_certificates(record.owner);
}

std::vector<const Record*> Planning::served_at(const Name& name) const {
  std::vector<const Record*> records;
  const ZoneContents::Node& node = zone.at(name);
  const bool is_alias = !node.empty() && node.front().type == RrType::cname;
  if (is_alias && !is_managed(node.front())) return records;
  for (const Record& record : is_alias ? zone.served_at(name) : node) {
    if (is_managed(record)) records.push_back(&record);
  }
  return records;
}

bool Planning::serves(const Name& name, const RecordData& item) const {
  return std::ranges::any_of(served_at(name), [&](const Record* record) { return has_same_object(*record, item); });
}

std::optional<std::string> Planning::conflict_at(const Name& name, const RecordData& item) const {
  if (const auto cut = zone.cut_above(name)) {
    return fmt::format(
        "{} ({}) is {} at {}, so this zone would never serve it; publish it in the zone that holds the name",
        name.text(), item.place, cut->type == RrType::ns ? "at or below the delegation" : "below the DNAME",
        cut->owner.text());
  }
  for (const Record& record : zone.at(name)) {
    if (record.type != RrType::cname || is_managed(record)) continue;
    return fmt::format(
        "{} ({}) has a CNAME, which no other record may stand beside; remove that, or publish at {} with --name",
        name.text(), item.place, record.target().text());
  }
  return std::nullopt;
}

bool Planning::is_in_scope(const Name& name, const Record& record) const {
  if (rules.scope.is_whole_zone()) return true;
  if (!rules.scope.covers(is_openpgp_record(record) ? Kind::openpgp : Kind::x509)) return false;
  const ObjectClass held = objects.class_of(record);
  if (held == ObjectClass::other) return false;
  if (rules.scope.names.empty() || held == ObjectClass::issuer || held == ObjectClass::crl) return true;
  const std::vector<Object> found = objects.local_objects(record);
  return !found.empty() && rules.scope.covers_name(name, found[0]);
}

Subject Planning::subject_of(const Record& record) const {
  if (const auto key = key_fingerprint_in(record.type, record.rdata)) return *key;
  if (const auto partition = referred_name(record.type, record.rdata))
    return IssuerHash{to_lower(partition->parent().first_label())};
  const std::vector<Object> held = objects.local_objects(record);
  if (const auto crl = first_if<Crl>(held)) return IssuerHash{crl->issuer().hash()};
  if (const auto ca = first_if<Certificate>(held); ca && is_issuer(*ca)) return IssuerHash{ca->subject().hash()};
  // Whatever cannot be read in the issuer index belongs to the CA of that name.
  if (held.empty() && is_in_issuer_index(record.owner))
    return IssuerHash{to_lower((indexed_zone(record.owner) ? record.owner : record.owner.parent()).first_label())};
  return WholeRun();
}

bool Planning::is_held_back(const Record& record) const {
  // The subjects are sorted by their type, and CAs and keys come last.
  if (rules.held_back.lower_bound(IssuerHash()) == rules.held_back.end()) return false;
  const Subject subject = subject_of(record);
  return !std::holds_alternative<WholeRun>(subject) && rules.held_back.contains(subject);
}

bool Planning::has_issuer_held_back(const Record& record) const {
  if (rules.held_back.lower_bound(IssuerHash()) == rules.held_back.end()) return false;
  const auto certificate = first_if<Certificate>(objects.local_objects(record));
  return certificate && rules.held_back.contains(IssuerHash{certificate->issuer().hash()});
}

bool has_same_object(const Record& record, const RecordData& item) {
  if (record.type != item.type) return false;
  if (same_data(record, item)) return true;
  const auto hash = content_hash_of(record.type, record.rdata);
  return hash && hash == content_hash_of(item.type, item.rdata);
}

Objection unserved_revocation(Subject subject, std::string_view what) {
  return {Check::unserved_revocation, std::move(subject),
          fmt::format("{} is left out, so clients will not learn of what it revokes", what)};
}

}  // namespace certdir
