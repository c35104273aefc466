#include "publisher/sync/planner.hpp"

#include <algorithm>
#include <unordered_set>

#include "base/containers.hpp"
#include "base/text.hpp"
#include "mapping/object_identities.hpp"
#include "pki/openpgp/key_changes.hpp"
#include "publisher/builder.hpp"
#include "publisher/sync/change_order.hpp"
#include "publisher/sync/guards.hpp"
#include "publisher/sync/record_rules.hpp"
#include "publisher/sync/zone_view.hpp"

namespace certdir {
namespace {

constexpr std::uint32_t bind_max_zone_ttl = 86400;

/// Adds the names that hold other records, and so cannot become aliases.
PublishOptions with_occupied_names(const Planning& planning) {
  PublishOptions options = planning.options;
  const auto is_other = [&](const Record& record) {
    return record.type != RrType::cname && !planning.is_managed(record);
  };
  for (const auto& [name, node] : planning.zone.nodes()) {
    if (options.alias && std::ranges::any_of(node, is_other)) options.occupied.push_back(name);
  }
  return options;
}

class Planner {
 public:
  Planner(const Publication& input, const Planning& planning)
      : planning_(planning),
        zone_(planning.zone),
        rules_(planning.rules),
        options_(with_occupied_names(planning)),
        admitted_(admit_input(input, planning)),
        input_(admitted_.publication) {}

  Plan run() {
    for (const Subject& subject : rules_.held_back) {
      if (const auto* name = std::get_if<Name>(&subject)) held_.unchanged.insert(*name);
    }
    objections_ = admitted_.objections;
    std::ranges::copy_if(input_.report.objections, std::back_inserter(objections_),
                         [](const Objection& objection) { return objection.check != Check::unusable_value; });
    while (!build()) {
    }
    for (const RecordSet entries : plan_.directory.entries_by_name()) compare(entries);
    plan_removals();
    order_changes(plan_.update.changes, planning_.objects);
    plan_.update.revokes_each_copy = revokes_each_copy();
    if (options_.wkd_root) plan_wkd_files();
    object_to_unserved_entries();
    append(plan_.objections, std::move(objections_));
    warn_about_other_aliases();
    warn_if_ttl_is_capped();
    plan_.has_use_for_input = !input_.directory.entries.empty() || !desired_.withdrawn.empty() ||
                              !plan_.objections.empty() || plan_.update.revokes_each_copy;
    apply_guards(input_, planning_, plan_);
    return std::move(plan_);
  }

 private:
  /// Applies the rules, and fits the result to the zone. If a name turns out to be unbuildable, this holds it back and
  /// returns false. Aliases are then chosen anew, so that no other name depends on it.
  bool build() {
    desired_ = apply_record_rules(admitted_, held_, planning_);
    plan_ = {.directory = std::move(desired_.directory),
             .report = input_.report,
             .update = {options_.ttl},
             .counts = {.kept_certificates = desired_.kept_certificates},
             .objections = std::move(desired_.objections),
             .warnings = std::move(desired_.warnings)};
    Misfits misfits = finish_directory(plan_.directory, options_, plan_.report, admitted_.names_without_cert_fallback);
    append(left_out_, std::move(misfits.entries));
    // The input has a partition's CRLs at the name of the issuer index, so they reach a held partition name only now.
    std::erase_if(plan_.directory.entries, [this](const Entry& entry) {
      if (held_.unchanged.contains(entry.owner)) left_out_.push_back(entry);
      return held_.unchanged.contains(entry.owner);
    });
    append(misfits.objections, find_conflicts());
    for (const Name& name : misfits.supplements) {
      if (has_cert_fallback(name)) {
        withdraw_supplement(name);
      } else {
        misfits.objections.push_back({Check::limits, name, "the records are too large here, as the CERT records are"});
      }
    }
    return !hold_back(std::move(misfits.objections));
  }

  std::vector<Objection> find_conflicts() const {
    std::vector<Objection> conflicts;
    for (const RecordSet entries : plan_.directory.entries_by_name()) {
      const Name& owner = entries[0].owner;
      std::optional<std::string> conflict =
          is_up_to_date(entries) ? std::nullopt : planning_.conflict_at(owner, *entries[0].item);
      for (const Entry& entry : held_.unchanged.empty() ? RecordSet() : entries) {
        const auto target = referred_name(entry.item->type, entry.item->rdata);
        if (target && held_.unchanged.contains(*target) && zone_.at(*target).empty())
          conflict = fmt::format("{} would be a referral to a name that is left out, {}", owner.text(), target->text());
      }
      if (conflict) conflicts.push_back({Check::conflict, owner, std::move(*conflict)});
    }
    return conflicts;
  }

  /// A name first loses its input. If it cannot be built even then, it is not changed at all. Returns whether any name
  /// was held back further than before.
  bool hold_back(std::vector<Objection> objections) {
    const HeldNames before = held_;
    for (Objection& objection : objections) {
      const Name name = std::get<Name>(objection.subject);
      (before.contains(name) ? held_.unchanged : held_.without_input).insert(name);
      if (!before.contains(name)) objections_.push_back(std::move(objection));
    }
    return held_.unchanged.size() + held_.without_input.size() > before.unchanged.size() + before.without_input.size();
  }

  /// Returns whether the objects that are too large for a hashed name do reach their CERT records.
  bool has_cert_fallback(const Name& hashed_name) const {
    std::set<std::string_view> left_out;
    for (const Entry& entry : input_.directory.entries) {
      if (entry.item->type == RrType::cert && held_.contains(entry.owner)) left_out.insert(entry.item->description);
    }
    return std::ranges::none_of(input_.directory.entries, [&](const Entry& entry) {
      return entry.owner == hashed_name && left_out.contains(entry.item->description);
    });
  }

  /// The older copy would otherwise stay for ever, without any later revocation.
  void withdraw_supplement(const Name& name) {
    if (zone_.at(name).empty()) return;
    desired_.withdrawn[name] = zone_.at(name).size();
    plan_.warnings.push_back(fmt::format(
        "the new records for {} are too large, so the old ones are removed; only CERT records now serve that address",
        name.text()));
  }

  /// `entries` are all those of one name.
  bool is_up_to_date(RecordSet entries) const {
    std::size_t matched = 0;
    for (const Record& record : zone_.at(entries[0].owner)) {
      const bool is_wanted =
          std::ranges::any_of(entries, [&](const Entry& entry) { return same_data(record, *entry.item); });
      if (is_wanted && record.ttl == options_.ttl) {
        ++matched;
      } else if (planning_.is_managed(record)) {
        return false;
      }
    }
    return matched == entries.size() && !zone_.cut_above(entries[0].owner);
  }

  std::vector<Record> managed_records(const Name& name) const {
    std::vector<Record> managed;
    std::ranges::copy_if(zone_.at(name), std::back_inserter(managed),
                         [this](const Record& record) { return planning_.is_managed(record); });
    return managed;
  }

  void compare(RecordSet entries) {
    const Name& owner = entries[0].owner;
    desired_.names.erase(owner);
    if (is_partition_name(owner)) {
      filled_partitions_.insert(owner);
      desired_.withdrawn[owner.parent()] += entries.size();  // CRLs that move there from the index are not removed
    }
    if (indexed_zone(owner) && std::ranges::any_of(entries, &Entry::serves_revocation)) with_new_crls_.insert(owner);
    if (is_up_to_date(entries)) {
      ++plan_.counts.unchanged_names;
      return;
    }
    Change change{owner, managed_records(owner), {}, zone_.at(owner).empty()};
    for (const Entry& entry : entries) change.after.push_back(entry.item);
    describe_changes_in_keys(change);
    if (const auto hidden = change.is_new_name ? zone_.wildcard_hidden_by(owner) : std::nullopt) {
      plan_.warnings.push_back(
          fmt::format("{} will hide the records of {} from {}; repeat them there if a host has that name", owner.text(),
                      hidden->wildcard.text(), hidden->host.text()));
    }
    plan_.update.changes.push_back(std::move(change));
  }

  void describe_changes_in_keys(Change& change) const {
    const auto key_in = [this](const Record& record) {
      return first_if<PgpKey>(planning_.objects.local_objects(record));
    };
    for (const Record& record : change.before) {
      const auto fingerprint = key_fingerprint_in(record.type, record.rdata);
      for (const RecordData* item : change.after) {
        if (!fingerprint || item->type != record.type || has_same_object(record, *item) ||
            key_fingerprint_in(item->type, item->rdata) != fingerprint)
          continue;
        const auto current = key_in(record), next = key_in(record_of(*item));
        if (current && next) change.changes_in_keys.emplace(item, join(describe_changes(*current, *next), "; "));
      }
    }
  }

  /// Empties the names for which the rules have left no record, and counts what the plan removes.
  void plan_removals() {
    std::vector<Change>& changes = plan_.update.changes;
    for (const Name& name : desired_.names) {
      if (std::vector<Record> records = managed_records(name); !records.empty())
        changes.push_back({name, std::move(records), {}});
    }
    for (const Change& change : changes) {
      const auto withdrawn = desired_.withdrawn.find(change.owner);
      const std::size_t accounted_for =
          change.after.size() + (withdrawn != desired_.withdrawn.end() ? withdrawn->second : 0);
      plan_.counts.removed_records += change.before.size() - std::min(change.before.size(), accounted_for);
    }
    std::size_t managed_names = 0;
    for (const auto& [name, node] : zone_.nodes()) {
      const auto is_ours = [this](const Record& record) {
        return planning_.is_managed(record) && !left_revocation_in(record);
      };
      if (std::ranges::none_of(node, is_ours)) continue;
      ++managed_names;
      if (!options_.host.can_spell(name))
        plan_.warnings.push_back(fmt::format("{} cannot spell {}, so its old records stay; remove them by other means",
                                             options_.host.host, name.text()));
    }
    for (const Name& name : abandoned_partitions()) changes.push_back({name, managed_records(name), {}});
    const std::size_t handled =
        plan_.counts.unchanged_names + static_cast<std::size_t>(std::ranges::count_if(
                                           changes, [](const Change& change) { return !change.before.empty(); }));
    if (!rules_.prunes) plan_.counts.other_names = managed_names - std::min(managed_names, handled);
  }

  /// Returns the partition names to which no name refers once the plan is applied, if this job may remove them.
  std::unordered_set<Name> abandoned_partitions() const {
    const bool prunes_crls = rules_.may_prune() && rules_.scope.covers(Kind::crl) && rules_.scope.names.empty();
    std::unordered_set<Name> abandoned;
    for (const auto& [name, node] : zone_.nodes()) {
      if (!is_partition_name(name) || filled_partitions_.contains(name) || desired_.names.contains(name) ||
          held_.contains(name))
        continue;
      const bool is_ours = planning_.is_managed(node.front()) && !planning_.is_held_back(node.front());
      if (is_ours && (prunes_crls || with_new_crls_.contains(name.parent()))) abandoned.insert(name);
    }
    const ZoneView after(zone_, plan_.update.changes);
    for (const Name& name : abandoned.empty() ? std::vector<Name>() : after.names()) {
      for (const Record& record : after.served_at(name)) {
        if (const auto target = referred_name(record.type, record.rdata)) abandoned.erase(*target);
      }
    }
    return abandoned;
  }

  bool revokes_each_copy() const {
    const auto is_ours = [this](const auto& copy) { return planning_.is_managed(*copy.first); };
    if (std::ranges::any_of(planning_.keys.revised_copies, is_ours)) return true;
    if (!options_.skip_revoked || options_.profile != Profile::direct) return false;
    const RevocationIndex held = planning_.objects.authorities();
    return std::ranges::any_of(input_.authorities.crls(), [&](const Crl& crl) { return held.lacks_entries_of(crl); });
  }

  void plan_wkd_files() {
    WkdRules rules{.must_stay = [this](const PgpKey& key) {
      return !rules_.scope.covers(Kind::openpgp) || !rules_.scope.covers_name({}, key) ||
             rules_.held_back.contains(key.fingerprint);
    }};
    if (rules_.may_prune())
      rules.prunes = [this](const Name& domain) { return domain.is_within(options_.zone) && !zone_.cut_above(domain); };
    plan_.wkd = plan_wkd(planning_.snapshot.wkd(), input_.wkd_keys, planning_.keys.revocations, rules, options_);
    append(plan_.warnings, plan_.wkd.warnings);
  }

  /// A held name that has a copy of a revoked key gets the revocation all the same, by rule 1.
  void object_to_unserved_entries() {
    for (const Entry& entry : input_.directory.entries) {
      if (held_.contains(entry.owner)) left_out_.push_back(entry);
    }
    std::set<std::string> reported;
    for (const Entry& entry : left_out_) {
      if (!entry.serves_revocation() || planning_.serves(entry.owner, *entry.item)) continue;
      const auto key = key_fingerprint_in(entry.item->type, entry.item->rdata);
      const auto is_copy = [&](const Record* record) {
        return key && key_fingerprint_in(record->type, record->rdata) == key;
      };
      if (std::ranges::none_of(planning_.served_at(entry.owner), is_copy) && reported.insert(entry.describe()).second)
        objections_.push_back(unserved_revocation(entry.owner, entry.describe()));
    }
  }

  /// Without --alias we may not touch a CNAME, so what it serves changes with its target.
  void warn_about_other_aliases() {
    std::unordered_set<Name> replaced;
    for (const Change& change : plan_.update.changes) {
      if (change.action() != Change::Action::add) replaced.insert(change.owner);
    }
    for (const auto& [name, node] : zone_.nodes()) {
      if (options_.alias || node[0].type != RrType::cname || !replaced.contains(node[0].target())) continue;
      if (managed_records(node[0].target()).size() < zone_.at(node[0].target()).size()) continue;
      plan_.warnings.push_back(
          fmt::format("{} is an alias of {}, and so changes with it; with --alias it keeps its records", name.text(),
                      node[0].target().text()));
    }
  }

  void warn_if_ttl_is_capped() {
    const auto is_capped = [](const Change& change) {
      return !change.before.empty() && !change.after.empty() && change.before[0].ttl == bind_max_zone_ttl;
    };
    if (zone_.is_signed() && options_.ttl > bind_max_zone_ttl && std::ranges::any_of(plan_.update.changes, is_capped))
      plan_.warnings.push_back(lowered_ttl_warning(options_.ttl, bind_max_zone_ttl));
  }

  const Planning& planning_;
  const ZoneContents& zone_;
  const SyncRules& rules_;
  const PublishOptions options_;
  const AdmittedInput admitted_;
  const Publication& input_;
  HeldNames held_;
  /// These two outlast each attempt to build the zone.
  std::vector<Objection> objections_;
  std::vector<Entry> left_out_;
  DesiredZone desired_;
  /// The partition names that get CRLs, and the names of the issuer index that do.
  std::unordered_set<Name> filled_partitions_, with_new_crls_;
  Plan plan_;
};

}  // namespace

Plan make_plan(const Snapshot& snapshot, const Publication& input, const KeyTable& keys, const SyncRules& rules,
               const PublishOptions& options) {
  const ZoneObjects objects(snapshot, input.directory, options);
  Plan plan = Planner(input, {snapshot, snapshot.zone(), objects, keys, rules, options}).run();
  plan.wanted = objects.wanted();
  return plan;
}

}  // namespace certdir
