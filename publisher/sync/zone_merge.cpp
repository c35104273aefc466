#include "publisher/sync/zone_merge.hpp"

#include <algorithm>

#include "base/containers.hpp"
#include "base/text.hpp"
#include "publisher/placement/revoked_certificates.hpp"
#include "publisher/sync/change.hpp"
#include "publisher/sync/managed_records.hpp"
#include "publisher/sync/renewal.hpp"
#include "publisher/sync/unserved_revocations.hpp"
#include "publisher/zone/inventory.hpp"
#include "publisher/zone/zone_objects.hpp"

namespace certdir {
namespace {

bool holds_key(const Record& record, const Fingerprint& key) {
  if (!is_openpgp_record(record)) return false;
  const Payload payload = inspect(record).payload;
  if (payload.pointer) return payload.pointer->key_fingerprint == key;
  return payload.objects.size() == 1 && fingerprint_of(payload.objects[0]) == key;
}

class Merger {
 public:
  Merger(Publication& publication, const ZoneContents& zone, const PublishOptions& options, Pruning pruning)
      : publication_(publication), zone_(zone), options_(options), pruning_(pruning), objects_(zone, options) {}

  Withdrawals run() {
    for (const Entry& entry : directory().entries) input_by_name_[entry.owner].brought.push_back(entry);
    find_withdrawn();
    for (const KeyUpdate& update : publication_.key_updates) add_key_update(update);
    if (!publication_.key_revocations.empty()) revise_unrevoked_copies();
    note_new_crl_entries();
    if (pruning_ == Pruning::keep_others) {
      for (const auto& [name, input] : input_by_name_) keep_others_at(name, input);
      if (options_.alias) detach_aliases();
    } else {
      for (const auto& [name, input] : input_by_name_) warn_of_older_certificates(name, input);
    }
    if (added_.empty()) return std::move(withdrawals_);
    append(directory().entries, std::move(added_));
    directory().sort();
    return std::move(withdrawals_);
  }

 private:
  /// What this run does at one name.
  struct InputAtName {
    std::vector<Entry> brought;
    std::vector<const KeyUpdate*> key_updates;
  };

  /// Returns the hash of the certificate that the record holds or refers to.
  std::optional<Fingerprint> certificate_hash(const Record& record) const {
    if (is_openpgp_record(record)) return std::nullopt;
    const Payload payload = objects_.inspect(record).payload;
    if (payload.pointer) return payload.pointer->content_hash;
    return payload.objects.size() == 1 ? std::optional(fingerprint_of(payload.objects[0])) : std::nullopt;
  }

  Directory& directory() { return publication_.directory; }

  /// Returns the managed records that a client gets for `name`, through an alias of ours if there is one.
  std::vector<const Record*> served_at(const Name& name) const {
    std::vector<const Record*> records;
    if (zone_.has(name, RrType::cname) && !is_managed(zone_.at(name).front(), zone_, options_)) return records;
    for (const Record& record : zone_.served_at(name)) {
      if (is_managed(record, zone_, options_)) records.push_back(&record);
    }
    return records;
  }

  RevokedCertificates find_revoked() const {
    RevokedCertificates revoked(publication_.authorities, options_.now);
    if (!options_.skip_revoked) return revoked;
    for (const auto& [name, node] : zone_.nodes()) {
      for (const Record& record : node) {
        for (const Object& object : objects_.local_objects(record)) revoked.note(object);
      }
    }
    return revoked;
  }

  void find_withdrawn() {
    if (publication_.expired_certificates.empty() && !options_.skip_revoked) return;
    const RevokedCertificates revoked = find_revoked();
    for (const auto& [name, node] : zone_.nodes()) {
      const std::vector<const Record*> served = served_at(name);
      std::size_t count = 0;
      for (const Record* record : served) {
        const auto hash = certificate_hash(*record);
        if (!hash || !(publication_.expired_certificates.contains(*hash) || revoked.leaves_out(*hash))) continue;
        withdrawn_.insert(record);
        ++count;
      }
      if (count == 0) continue;
      input_by_name_.try_emplace(name);
      const bool is_alias = zone_.has(name, RrType::cname);
      withdrawals_.counts[name] = is_alias ? count / served.size() : count;
    }
  }

  void add_key_update(const KeyUpdate& update) {
    const RecordData* item = nullptr;
    for (const OwnerName& name : update.placement.owners) {
      const auto is_same_key = [&](const Record* record) {
        return record->type == update.placement.item.type && holds_key(*record, update.key);
      };
      if (std::ranges::none_of(served_at(name.owner), is_same_key) || brings_key(name.owner, update.key)) continue;
      if (item == nullptr) item = &directory().items->emplace_back(update.placement.item);
      added_.push_back({name.owner, item, name.rule});
      input_by_name_[name.owner].key_updates.push_back(&update);
    }
  }

  void revise_unrevoked_copies() {
    const auto is_replaced = [this](const Name& name, const Fingerprint& key) {
      return pruning_ == Pruning::remove_others || brings_key(name, key);
    };
    for (const auto& [record, key] : find_unrevoked_copies(publication_, zone_, objects_, options_, is_replaced)) {
      withdrawals_.revokes_each_copy = true;
      if (pruning_ == Pruning::keep_others) revise(*record, key);
    }
  }

  void note_new_crl_entries() {
    // Direct's clients read no CRL from DNS, so for them a certificate is revoked by its removal from each name.
    const bool revokes_by_removal = options_.skip_revoked && options_.profile == Profile::direct;
    if (!revokes_by_removal && options_.publishes(RrType::cert)) return;
    for (const Crl& crl : crls_with_new_entries(publication_.authorities, objects_.authorities_in(zone_))) {
      withdrawals_.revokes_each_copy = withdrawals_.revokes_each_copy || revokes_by_removal;
      if (!options_.publishes(RrType::cert))
        publication_.report.missing_revocations.push_back(
            fmt::format("the {}, which needs cert among --records,", describe(crl)));
    }
  }

  void revise(const Record& record, const PgpKey& key) {
    input_by_name_.try_emplace(record.owner);
    revised_[&record] = &directory().items->emplace_back(
        RecordData{.type = record.type,
                   .kind = Kind::openpgp,
                   .rdata = record.type == RrType::cert ? cert_rdata_for(key, options_.profile) : key.encode(),
                   .description = describe(key) + ", with the input's revocations",
                   .place = "the zone",
                   .has_key_revocation = true});
  }

  /// An address with a revoked user ID may still have a valid one, whose record then serves it.
  bool brings_key(const Name& name, const Fingerprint& key) const {
    const auto input = input_by_name_.find(name);
    if (input == input_by_name_.end()) return false;
    return std::ranges::count(input->second.key_updates, key, &KeyUpdate::key) > 0 ||
           std::ranges::any_of(input->second.brought, [&](const Entry& entry) {
             return holds_key({name, entry.item->type, 0, entry.item->rdata}, key);
           });
  }

  enum class Disposition { replaced, kept, kept_without_renewal };

  static bool is_brought(const Record& record, const InputAtName& input) {
    return std::ranges::any_of(input.brought, [&](const Entry& entry) { return same_data(record, *entry.item); });
  }

  /// Returns the items of the input that could take the place of `record`.
  std::vector<const RecordData*> replacements_for(const Record& record, const InputAtName& input) const {
    const ObjectClass held = objects_.class_of(record);
    std::vector<const RecordData*> replacements;
    for (const Entry& entry : input.brought) {
      if (entry.item->type == record.type && class_of(*entry.item) == held) replacements.push_back(entry.item);
    }
    return replacements;
  }

  Disposition disposition_of(const Name& name, const Record& record, const InputAtName& input) {
    const auto is_updated = [&](const KeyUpdate* update) { return holds_key(record, update->key); };
    if (is_brought(record, input) || withdrawn_.contains(&record) || std::ranges::any_of(input.key_updates, is_updated))
      return Disposition::replaced;
    const std::vector<const RecordData*> replacements = replacements_for(record, input);
    if (replacements.empty()) return Disposition::kept;
    if (replacements[0]->kind == Kind::x509)
      return gives_way(name, record, replacements) ? Disposition::replaced : Disposition::kept_without_renewal;
    const auto displaces_key = [&](const RecordData* item) { return key_displaces(*item, record); };
    if (replacements[0]->kind == Kind::openpgp) {
      if (std::ranges::none_of(replacements, displaces_key)) return Disposition::kept;
      warn_of_older_keys(name, record, replacements);
      return Disposition::replaced;
    }
    if (is_in_issuer_index(name)) return Disposition::replaced;
    // Several CAs may share any other name.
    const std::string issuer = crl_issuer_hash(record);
    const auto is_of_issuer = [&](const RecordData* item) { return crl_issuer_hash(record_of(*item)) == issuer; };
    return issuer.empty() || std::ranges::any_of(replacements, is_of_issuer) ? Disposition::replaced
                                                                             : Disposition::kept;
  }

  static Record record_of(const RecordData& item) { return {{}, item.type, 0, item.rdata}; }

  /// The revocation of an address's old key must not remove its current one.
  bool key_displaces(const RecordData& item, const Record& record) const {
    const auto key = item.has_key_revocation ? key_in(record_of(item)) : std::nullopt;
    return !key || key->revocations().empty() || holds_key(record, key->fingerprint);
  }

  std::optional<PgpKey> key_in(const Record& record) const {
    const std::vector<Object> held = objects_.local_objects(record);
    const auto* key = held.empty() ? nullptr : std::get_if<PgpKey>(held.data());
    return key != nullptr ? std::optional(*key) : std::nullopt;
  }

  /// The older key may have been revoked, which the zone no longer shows once another key has taken its place.
  void warn_of_older_keys(const Name& name, const Record& record, const std::vector<const RecordData*>& replacements) {
    const auto current = key_in(record);
    const auto is_older = [&](const RecordData* item) {
      const auto next = key_in(record_of(*item));
      return current && next && next->created() < current->created();
    };
    if (!current || !std::ranges::all_of(replacements, is_older) || !warned_of_.insert(current->fingerprint).second)
      return;
    publication_.report.warnings.push_back(fmt::format(
        "{}: the {} is older than the key {} that it replaces at {}; check that the input is up to date",
        replacements[0]->place, replacements[0]->description, to_upper(current->fingerprint.hex()), name.text()));
  }

  /// Returns an empty string for a CRL that cannot be read.
  std::string crl_issuer_hash(const Record& record) const {
    if (const auto partition = referred_name(record.type, record.rdata))
      return to_lower(partition->parent().first_label());
    const std::vector<Object> held = objects_.local_objects(record);
    const auto* crl = held.empty() ? nullptr : std::get_if<Crl>(held.data());
    return crl != nullptr ? crl->issuer().hash() : "";
  }

  std::optional<Certificate> certificate_in(const Record& record) const {
    if (is_openpgp_record(record)) return std::nullopt;
    const std::vector<Object> held = objects_.local_objects(record);
    const auto* certificate = held.empty() ? nullptr : std::get_if<Certificate>(held.data());
    return certificate != nullptr ? std::optional(*certificate) : std::nullopt;
  }

  RenewalRules& renewal_rules() {
    if (renewal_rules_) return *renewal_rules_;
    RevocationIndex authorities = objects_.authorities_in(zone_);
    authorities.add_all(publication_.authorities);
    return renewal_rules_.emplace(std::move(authorities), options_);
  }

  bool gives_way(const Name& name, const Record& record, const std::vector<const RecordData*>& replacements) {
    const auto hash = certificate_hash(record);
    const auto is_same = [&](const RecordData* item) { return hash && certificate_hash(record_of(*item)) == hash; };
    if (std::ranges::any_of(replacements, is_same)) return true;
    const auto current = certificate_in(record);
    // What someone else serves by URL may be valid. A damaged record, or one whose file we no longer have, is not.
    const auto pointer = current ? std::nullopt : objects_.inspect(record).payload.pointer;
    if (!current) return !pointer || objects_.is_below_base_url(pointer->url);
    return renewal_rules().is_expired_or_revoked(*current) || find_renewal(name, *current, replacements);
  }

  /// Returns whether one of `replacements` renews `current`, and warns if each that does is older.
  bool find_renewal(const Name& name, const Certificate& current, const std::vector<const RecordData*>& replacements) {
    const RecordData* older = nullptr;
    for (const RecordData* item : replacements) {
      const auto next = certificate_in(record_of(*item));
      if (!next || !renewal_rules().renews(*next, current, name)) continue;
      if (!is_older(*next, current)) return true;
      older = item;
    }
    if (older != nullptr && warned_of_.insert(current.fingerprint()).second) {
      publication_.report.warnings.push_back(fmt::format(
          "{}: the {} is older than the one that it replaces at {}, which has the serial {} and started on {}; check "
          "that the input is up to date",
          older->place, older->description, name.text(), current.serial(), format_date(current.validity().from)));
    }
    return older != nullptr;
  }

  void warn_of_older_certificates(const Name& name, const InputAtName& input) {
    for (const Record* record : served_at(name)) {
      const auto current = is_brought(*record, input) ? std::nullopt : certificate_in(*record);
      if (current && !renewal_rules().is_expired_or_revoked(*current))
        find_renewal(name, *current, replacements_for(*record, input));
    }
  }

  /// The rule decides whether the name may be an alias.
  Rule rule_at(const Name& name, const InputAtName& input) const {
    if (!input.brought.empty()) return input.brought.front().rule;
    return zone_.has(name, RrType::cname) ? Rule::key_id : Rule::given;
  }

  void keep_others_at(const Name& name, const InputAtName& input) {
    bool is_empty = input.brought.empty() && input.key_updates.empty();
    for (const Record* record : served_at(name)) {
      const Disposition disposition = disposition_of(name, *record, input);
      if (disposition == Disposition::replaced) continue;
      is_empty = false;
      if (const auto revised = revised_.find(record); revised != revised_.end()) {
        added_.push_back({name, revised->second, rule_at(name, input)});
        continue;
      }
      publication_.kept_certificates += disposition == Disposition::kept_without_renewal ? 1 : 0;
      const std::string remark =
          disposition == Disposition::kept_without_renewal ? " (kept: the input has no renewal of it)" : "";
      const Kind kind = is_openpgp_record(*record) ? Kind::openpgp : Kind::x509;
      const RecordData& item = directory().items->emplace_back(
          RecordData{.type = record->type,
                     .kind = kind,
                     .rdata = record->rdata,
                     .description = describe_record(*record, objects_.inspect(*record), Detail::identifying) + remark,
                     .place = "the zone",
                     .is_kept = true});
      added_.push_back({name, &item, rule_at(name, input)});
    }
    if (is_empty) withdrawals_.emptied_names.insert(name);
  }

  /// An alias that is not in the input keeps what it serves now, even if its target changes.
  void detach_aliases() {
    for (const auto& [name, node] : zone_.nodes()) {
      if (node.front().type != RrType::cname || input_by_name_.contains(name)) continue;
      const std::vector<const Record*> served = served_at(name);
      if (!served.empty() && input_by_name_.contains(served.front()->owner)) keep_others_at(name, {});
    }
  }

  Publication& publication_;
  const ZoneContents& zone_;
  const PublishOptions& options_;
  Pruning pruning_;
  ZoneObjects objects_;
  std::unordered_map<Name, InputAtName> input_by_name_;
  std::unordered_set<const Record*> withdrawn_;
  std::unordered_map<const Record*, const RecordData*> revised_;
  std::vector<Entry> added_;
  Withdrawals withdrawals_;
  std::optional<RenewalRules> renewal_rules_;
  std::set<Fingerprint> warned_of_;
};

}  // namespace

Withdrawals merge_with_zone(Publication& publication, const ZoneContents& zone, const PublishOptions& options,
                            Pruning pruning) {
  return Merger(publication, zone, options, pruning).run();
}

void withdraw_oversized(Publication& publication, const ZoneContents& zone, Withdrawals& withdrawals) {
  for (const Name& name : publication.oversized_names) {
    if (zone.at(name).empty()) continue;
    withdrawals.emptied_names.insert(name);
    withdrawals.counts[name] = zone.at(name).size();
    publication.report.warnings.push_back(fmt::format(
        "the new records for {} are too large, so the old ones are removed; only CERT records now serve that address",
        name.text()));
  }
}

}  // namespace certdir
