#include "publisher/sync/record_rules.hpp"

#include <algorithm>
#include <set>

#include "base/containers.hpp"
#include "base/encoding.hpp"
#include "base/text.hpp"
#include "publisher/placement/revoked_certificates.hpp"
#include "publisher/sync/change.hpp"
#include "publisher/sync/other_jobs.hpp"
#include "publisher/sync/replacement.hpp"
#include "publisher/zone/inventory.hpp"

// For each record that the zone holds, these rules apply in order:
//
// 1. Every copy of a key gains the revocations in the key table, in the job's scope or not.
// 2. What is also in the input, is outside the scope, or belongs to a CA or key that is held back, is kept.
// 3. What has expired, or is revoked under --skip-revoked, is withdrawn.
// 4. What the input renews, supersedes or gives a new key for is replaced.
// 5. The rest is removed with --prune, unless a source has failed to give it, and is otherwise kept.
// 6. When the last copy of a revoked key leaves, its revocation stays at the key's own name (RFC 4398 section 3.4).
// 7. A name that cannot be built keeps what it has, after rules 1 and 3.

namespace certdir {
namespace {

enum class Disposition { kept, in_input, withdrawn, replaced, pruned };

/// What the input brings to one name, and what the rules make of the records that the name serves now.
struct NameState {
  RecordSet brought;
  std::vector<const Record*> kept = {};
  /// The revocations that rule 6 leaves here.
  std::vector<const RecordData*> left_revocations = {};
};

class RecordRules {
 public:
  RecordRules(const AdmittedInput& input, const HeldNames& held, const Planning& planning)
      : input_(input.publication),
        held_(held),
        planning_(planning),
        rules_(planning.rules),
        options_(planning.options),
        replacement_(input, planning, desired_.warnings) {
    desired_.directory.items = input_.directory.items;
    for (const Objection& objection : input_.report.objections) {
      if (objection.check != Check::unserved_revocation) unread_.insert(objection.subject);
    }
  }

  DesiredZone run() {
    for (const RecordSet entries : input_.directory.entries_by_name()) {
      if (!held_.contains(entries[0].owner)) changing_.emplace(entries[0].owner, NameState{entries});
    }
    for (const auto& [name, node] : planning_.zone.nodes()) judge_records_at(name);
    if (options_.alias) detach_aliases();
    if (rules_.applies(SyncRule::leave_revocation)) leave_revocations_behind();
    for (const auto& [name, state] : changing_) add_entries(name, state);
    add_input();
    object_to_unrevoked_copies();
    append(desired_.warnings, warnings_on_other_jobs(pruned_, input_, planning_));
    return std::move(desired_);
  }

 private:
  /// Rules 2 to 5, and rule 7.
  Disposition disposition_of(const Name& name, const Record& record, RecordSet brought) {
    if (is_brought(record, brought)) return is_outdated_copy(record) ? Disposition::kept : Disposition::in_input;
    if (const auto revocation = left_revocation_in(record))
      return is_still_needed(name, *revocation, brought) ? Disposition::kept : Disposition::withdrawn;
    if (rules_.applies(SyncRule::keep) && (!planning_.is_in_scope(name, record) || planning_.is_held_back(record)))
      return Disposition::kept;
    if (rules_.applies(SyncRule::withdraw) && is_expired_or_revoked(record)) return Disposition::withdrawn;
    if (rules_.applies(SyncRule::keep_unbuildable) && held_.contains(name)) return Disposition::kept;
    if (rules_.applies(SyncRule::replace) && replacement_.is_replaced(name, record, brought))
      return Disposition::replaced;
    return rules_.may_prune() && may_be_pruned(name, record) ? Disposition::pruned : Disposition::kept;
  }

  static bool is_brought(const Record& record, RecordSet brought) {
    return std::ranges::any_of(brought, [&](const Entry& entry) { return same_data(record, *entry.item); }) ||
           std::ranges::any_of(brought, [&](const Entry& entry) { return has_same_object(record, *entry.item); });
  }

  /// Rule 1 holds even for a copy that an outdated input repeats. That entry of the input is then left out.
  bool is_outdated_copy(const Record& record) const {
    const PgpKey* revised = revised_key_for(&record);
    return revised != nullptr && planning_.keys.stale_keys.contains(revised->fingerprint);
  }

  /// A partition leaves when nothing refers to it. A job with a scope of names shares the CAs with other jobs.
  bool may_be_pruned(const Name& name, const Record& record) {
    if ((is_partition_name(name) && !changing_.contains(name)) || may_be_unread(name, record)) return false;
    // The whole folder of a CA that is held back may be missing from the input. Nobody misses a revoked CA's users.
    if (planning_.has_issuer_held_back(record) && !replacement_.is_retired(record)) return false;
    if (rules_.scope.names.empty()) return true;
    return !contains(std::array{ObjectClass::issuer, ObjectClass::crl}, planning_.objects.class_of(record));
  }

  /// Returns whether the record may be missing from the input only because a source could not give it.
  bool may_be_unread(const Name& name, const Record& record) const {
    if (unread_.empty() || is_openpgp_record(record)) return false;
    const auto certificate = first_if<Certificate>(planning_.objects.local_objects(record));
    if (certificate && unread_.contains(SerialNumber{certificate->serial()})) return true;
    return unread_.contains(name) || unread_.contains(planning_.subject_of(record));
  }

  /// Without --prune, a certificate counts as expired only if the input has it. Another job may publish the others with
  /// --include-expired, and their removal would turn "refused" into "not found".
  bool is_expired_or_revoked(const Record& record) {
    const bool skips_revoked = rules_.is_for_revocations_only() ? revokes_by_removal(options_) : options_.skip_revoked;
    const bool prunes_expired = rules_.may_prune() && !options_.include_expired;
    if (is_openpgp_record(record) || (input_.withdrawn_certificates.empty() && !skips_revoked && !prunes_expired))
      return false;
    const auto certificate = first_if<Certificate>(planning_.objects.local_objects(record));
    const auto hash =
        certificate ? std::optional(certificate->fingerprint()) : content_hash_of(record.type, record.rdata);
    if (hash && (input_.withdrawn_certificates.contains(*hash) || (skips_revoked && revoked().leaves_out(*hash))))
      return true;
    return prunes_expired && certificate && !is_issuer(*certificate) && certificate->validity().expired(options_.now);
  }

  const RevokedCertificates& revoked() {
    if (revoked_) return *revoked_;
    RevokedCertificates& found = revoked_.emplace(input_.authorities, options_.now);
    for (const auto& [name, node] : planning_.zone.nodes()) {
      for (const Record& record : node) {
        if (is_openpgp_record(record)) continue;
        for (const Object& object : planning_.objects.local_objects(record)) found.note(object);
      }
    }
    return found;
  }

  /// A revocation that was left behind goes only if the revoked key returns to this very name, or if the operator asks.
  bool is_still_needed(const Name& name, const PgpRevocation& revocation, RecordSet brought) const {
    const auto is_its_key = [&](const Fingerprint& key) { return key.has_key_id(revocation.signature.issuer); };
    const auto is_revoked_copy = [&](const Entry& entry) {
      const auto key = first_if<PgpKey>(inspect(record_of(*entry.item)).payload.objects);
      return key && contains(key->signatures, revocation.signature);
    };
    if (std::ranges::any_of(brought, is_revoked_copy)) return false;
    if (!rules_.scope.covers(Kind::openpgp) || rules_.is_for_revocations_only()) return true;
    return std::ranges::none_of(planning_.keys.unrevoked_keys, is_its_key) &&
           !(rules_.may_prune() && rules_.overrides.names_key(name.first_label()));
  }

  bool may_change(const Name& name) const { return !held_.unchanged.contains(name) && options_.host.can_spell(name); }

  /// Rule 1: returns the record's key with the revocations that the record lacks, if it lacks any.
  const PgpKey* revised_key_for(const Record* record) const {
    const auto revised = planning_.keys.revised_copies.find(record);
    return revised != planning_.keys.revised_copies.end() && rules_.applies(SyncRule::spread_revocations)
               ? &revised->second
               : nullptr;
  }

  void judge_records_at(const Name& name) {
    if (!may_change(name)) return;
    const std::vector<const Record*> served = planning_.served_at(name);
    const auto state = changing_.find(name);
    const RecordSet brought = state != changing_.end() ? state->second.brought : RecordSet();
    std::vector<const Record*> kept;
    std::size_t withdrawn = 0;
    for (const Record* record : served) {
      const Disposition disposition = disposition_of(name, *record, brought);
      if (disposition == Disposition::kept) kept.push_back(record);
      if (disposition == Disposition::pruned) pruned_.push_back(record);
      if (disposition == Disposition::withdrawn ||
          (disposition == Disposition::pruned && replacement_.is_retired(*record)))
        ++withdrawn;
    }
    // An alias is one record, which is withdrawn if all the records behind it are.
    if (withdrawn > 0)
      desired_.withdrawn[name] = planning_.zone.has(name, RrType::cname) ? withdrawn / served.size() : withdrawn;
    const bool is_revised =
        std::ranges::any_of(kept, [this](const Record* record) { return revised_key_for(record) != nullptr; });
    if (state != changing_.end() || kept.size() < served.size() || is_revised) changing_[name].kept = std::move(kept);
  }

  NameState& start_changing(const Name& name) {
    const auto [state, is_new] = changing_.try_emplace(name);
    if (is_new) state->second.kept = planning_.served_at(name);
    return state->second;
  }

  /// An alias keeps what it serves now, even if its target changes.
  void detach_aliases() {
    for (const auto& [name, node] : planning_.zone.nodes()) {
      if (node.front().type != RrType::cname || !may_change(name)) continue;
      const std::vector<const Record*> served = planning_.served_at(name);
      if (!served.empty() && changing_.contains(served.front()->owner)) start_changing(name);
    }
  }

  /// Returns the keys of which the zone will still have a copy that shows the key's revocation.
  std::set<Fingerprint> keys_served_as_revoked() const {
    std::set<Fingerprint> keys;
    const auto note = [&](const Record& record, const PgpKey* revised) {
      if (!is_openpgp_record(record)) return;
      const auto key =
          revised != nullptr ? std::optional(*revised) : first_if<PgpKey>(planning_.objects.local_objects(record));
      if (key && !key->revocations().empty()) keys.insert(key->fingerprint);
    };
    for (const auto& [name, node] : planning_.zone.nodes()) {
      for (const Record& record : node) {
        if (!changing_.contains(name) || !planning_.is_managed(record)) note(record, nullptr);
      }
    }
    for (const auto& [name, state] : changing_) {
      for (const Record* record : state.kept) note(*record, revised_key_for(record));
      for (const Entry& entry : state.brought) {
        if (entry.item->has_key_revocation) note(record_of(*entry.item), nullptr);
      }
    }
    return keys;
  }

  /// Rule 6.
  void leave_revocations_behind() {
    if (planning_.keys.revoked_keys.empty()) return;
    const std::set<Fingerprint> still_served = keys_served_as_revoked();
    for (const auto& [key, signatures] : planning_.keys.revoked_keys) {
      const Name name = key_id_names(key, options_.zone).front();
      if (still_served.contains(key) || planning_.keys.unrevoked_keys.contains(key) ||
          rules_.overrides.names_key(name.first_label()))
        continue;
      for (const PgpSignature& signature : signatures) leave_revocation(name, key, {signature});
    }
  }

  void leave_revocation(const Name& name, const Fingerprint& key, const PgpRevocation& revocation) {
    RecordData item{.type = RrType::cert,
                    .kind = Kind::openpgp,
                    .rdata = cert_rdata_for(revocation, options_.profile),
                    .description = "revocation of the OpenPGP key " + to_upper(key.hex()),
                    .place = "the zone",
                    .has_key_revocation = true};
    const auto is_it = [&](const Record& record) { return has_same_object(record, item); };
    if (std::ranges::any_of(planning_.zone.at(name), is_it)) return;
    if (options_.publishes(RrType::cert) && !held_.contains(name) && !planning_.conflict_at(name, item)) {
      start_changing(name).left_revocations.push_back(&desired_.directory.items->emplace_back(std::move(item)));
    } else {
      desired_.warnings.push_back(fmt::format(
          "the revoked OpenPGP key {} leaves the zone, and its revocation cannot stay in a CERT record at {}; keep the "
          "revoked key in the input, so that its correspondents learn of it",
          to_upper(key.hex()), name.text()));
    }
  }

  RecordData item_for_kept(const Name& name, const Record& record, const NameState& state) {
    if (const PgpKey* key = revised_key_for(&record)) {
      return {.type = record.type,
              .kind = Kind::openpgp,
              .rdata = record.type == RrType::cert ? cert_rdata_for(*key, options_.profile) : key->encode(),
              .description = describe(*key) + ", with its revocations",
              .place = "the zone",
              .has_key_revocation = true};
    }
    const bool lacks_renewal = replacement_.lacks_renewal(record, state.brought) && planning_.is_in_scope(name, record);
    desired_.kept_certificates += lacks_renewal ? 1 : 0;
    return {.type = record.type,
            .kind = is_openpgp_record(record) ? Kind::openpgp : Kind::x509,
            .rdata = record.rdata,
            .description = describe_record(record, planning_.objects.inspect(record), Detail::identifying) +
                           (lacks_renewal ? " (kept: the input has no renewal of it)" : ""),
            .place = "the zone",
            .is_kept = true};
  }

  void add_entries(const Name& name, const NameState& state) {
    desired_.names.insert(name);
    if (state.kept.empty() && state.left_revocations.empty()) return;
    // The rule decides whether the name may be an alias.
    const Rule rule = !state.brought.empty()                    ? state.brought.front().rule
                      : planning_.zone.has(name, RrType::cname) ? Rule::key_id
                                                                : Rule::given;
    Directory& directory = desired_.directory;
    for (const Record* record : state.kept)
      directory.entries.push_back({name, &directory.items->emplace_back(item_for_kept(name, *record, state)), rule});
    for (const RecordData* item : state.left_revocations) directory.entries.push_back({name, item, Rule::given});
  }

  void add_input() {
    const bool needs_sorting = !desired_.directory.entries.empty();
    for (const Entry& entry : input_.directory.entries) {
      const auto gives_way = [&](const Record* kept) { return has_same_object(*kept, *entry.item); };
      if (!held_.contains(entry.owner) && std::ranges::none_of(changing_.at(entry.owner).kept, gives_way))
        desired_.directory.entries.push_back(entry);
    }
    if (needs_sorting) desired_.directory.sort();
  }

  bool stays_as_it_is(const Record* record) const {
    const auto state = changing_.find(record->owner);
    return state == changing_.end() || !planning_.is_managed(*record) ||
           (contains(state->second.kept, record) && revised_key_for(record) == nullptr);
  }

  /// A revocation of the input fails the run if it misses a copy. One that only the zone has is not this job's to
  /// deliver.
  void object_to_unrevoked_copies() {
    for (const auto& [record, key] : planning_.keys.revised_copies) {
      const auto copy = first_if<PgpKey>(planning_.objects.local_objects(*record));
      if (!stays_as_it_is(record) || !copy || !input_.key_revocations.applied_to(*copy)) continue;
      desired_.objections.push_back(unserved_revocation(
          key.fingerprint,
          fmt::format(
              "the revocation in the {} for its {} record at {}, which this run may not change (see --records),",
              describe(key), type_name(record->type), record->owner.text())));
    }
    for (const auto& [record, cause] : planning_.keys.unreadable_copies) {
      const Fingerprint key = key_fingerprint_in(record->type, record->rdata).value_or(Fingerprint());
      if (!stays_as_it_is(record) || !input_.key_revocations.concerns(key)) continue;
      desired_.objections.push_back(unserved_revocation(
          key, fmt::format("the revocation of the key that {} holds by URL, which cannot be read ({}),",
                           record->owner.text(), cause)));
    }
  }

  const Publication& input_;
  const HeldNames& held_;
  const Planning& planning_;
  const SyncRules& rules_;
  const PublishOptions& options_;
  DesiredZone desired_;
  Replacement replacement_;
  std::unordered_map<Name, NameState> changing_;
  std::vector<const Record*> pruned_;
  std::set<Subject> unread_;
  std::optional<RevokedCertificates> revoked_;
};

}  // namespace

DesiredZone apply_record_rules(const AdmittedInput& input, const HeldNames& held, const Planning& planning) {
  return RecordRules(input, held, planning).run();
}

std::optional<PgpRevocation> left_revocation_in(const Record& record) {
  constexpr std::size_t fingerprint_digits = 40;
  const std::string_view label = record.owner.first_label();
  if (label.size() != fingerprint_digits || !is_openpgp_record(record)) return std::nullopt;
  auto revocation = first_if<PgpRevocation>(inspect(record).payload.objects);
  return revocation && has_text(to_lower(label), to_hex(revocation->signature.issuer)) ? revocation : std::nullopt;
}

}  // namespace certdir
