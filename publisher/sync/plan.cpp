#include "publisher/sync/plan.hpp"

#include <algorithm>

#include "base/containers.hpp"
#include "base/text.hpp"
#include "publisher/sync/change_order.hpp"
#include "publisher/sync/managed_records.hpp"
#include "publisher/sync/zone_view.hpp"

namespace certdir {
namespace {

constexpr std::size_t max_removed_percent = 30;
constexpr std::uint32_t bind_max_zone_ttl = 86400;

class Planner {
 public:
  Planner(const ZoneContents& zone, const PublishOptions& options, const Withdrawals& withdrawals,
          std::unordered_set<Name> failed_names)
      : zone_(zone),
        options_(options),
        withdrawals_(withdrawals),
        accounted_for_(withdrawals.counts),
        left_out_(std::move(failed_names)) {
    plan_.ttl = options.ttl;
  }

  /// `entries` are all those of one name.
  void want(RecordSet entries) {
    const Name& owner = entries[0].owner;
    std::vector<const RecordData*> items;
    for (const Entry& entry : entries) items.push_back(entry.item);
    if (!options_.host.can_spell(owner)) return;
    wanted_.insert(owner);
    if (indexed_zone(owner) && std::ranges::any_of(entries, &Entry::serves_revocation)) with_new_crls_.insert(owner);
    // CRLs that move from the issuer index to the names below it are not removed.
    if (indexed_zone(owner.parent())) accounted_for_[owner.parent()] += items.size();
    const ZoneContents::Node& node = zone_.at(owner);
    if (is_up_to_date(node, items)) {
      ++plan_.unchanged_names;
    } else if (auto conflict = conflict_at(owner, *items[0])) {
      leave_out(entries, std::move(*conflict));
    } else {
      wanted_changes_.emplace_back(
          Change{owner, managed_records(owner, zone_, options_), std::move(items), node.empty()}, entries);
    }
  }

  Plan finish(Pruning pruning) {
    for (auto& [change, entries] : wanted_changes_) {
      if (const auto target = missing_target(change)) {
        leave_out(entries,
                  refusal("{} would be {} a name that is left out, {}", change.owner.text(),
                          change.after[0]->type == RrType::cname ? "an alias of" : "a referral to", target->text()));
      } else {
        add(std::move(change));
      }
    }
    const std::unordered_set<Name> abandoned = abandoned_partitions();
    for (const auto& [name, node] : zone_.nodes()) {
      const auto managed = static_cast<std::size_t>(
          std::ranges::count_if(node, [this](const Record& r) { return is_managed(r, zone_, options_); }));
      plan_.records_before += managed;
      if (managed == 0 || wanted_.contains(name)) continue;
      if (!options_.host.can_spell(name)) {
        plan_.warnings.push_back(fmt::format("{} cannot spell {}, so its old records stay; remove them by other means",
                                             options_.host.host, name.text()));
      } else if (abandoned.contains(name)) {
        // Its CRLs have moved, and so do not count as removed.
        plan_.changes.push_back({name, managed_records(name, zone_, options_), {}});
      } else if (pruning == Pruning::remove_others || withdrawals_.emptied_names.contains(name)) {
        add({name, managed_records(name, zone_, options_), {}});
      } else {
        ++plan_.other_names;
      }
    }
    warn_about_other_aliases();
    warn_if_ttl_is_capped();
    order_changes(plan_.changes, ZoneObjects(zone_, options_));
    plan_.missing_revocations = std::move(left_out_report_.missing_revocations);
    return std::move(plan_);
  }

 private:
  /// Without --alias we may not touch a CNAME, so what it serves changes with its target.
  void warn_about_other_aliases() {
    std::unordered_set<Name> replaced;
    for (const Change& change : plan_.changes) {
      if (change.action() != Change::Action::add) replaced.insert(change.owner);
    }
    for (const auto& [name, node] : zone_.nodes()) {
      if (options_.alias || node[0].type != RrType::cname || !replaced.contains(node[0].target())) continue;
      if (managed_records(node[0].target(), zone_, options_).size() < zone_.at(node[0].target()).size()) continue;
      plan_.warnings.push_back(
          fmt::format("{} is an alias of {}, and so changes with it; with --alias it keeps its records", name.text(),
                      node[0].target().text()));
    }
  }

  void warn_if_ttl_is_capped() {
    const auto is_capped = [](const Change& change) {
      return !change.before.empty() && !change.after.empty() && change.before[0].ttl == bind_max_zone_ttl;
    };
    if (zone_.is_signed() && plan_.ttl > bind_max_zone_ttl && std::ranges::any_of(plan_.changes, is_capped))
      plan_.warnings.push_back(lowered_ttl_warning(plan_.ttl, bind_max_zone_ttl));
  }

  bool is_up_to_date(const ZoneContents::Node& node, const std::vector<const RecordData*>& items) const {
    std::size_t matched = 0;
    for (const Record& record : node) {
      const bool wanted = std::ranges::any_of(items, [&](const RecordData* item) { return same_data(record, *item); });
      if (wanted && record.ttl == plan_.ttl) {
        ++matched;
      } else if (is_managed(record, zone_, options_)) {
        return false;
      }
    }
    return matched == items.size() && !zone_.cut_above(node.front().owner);
  }

  std::optional<Error> conflict_at(const Name& owner, const RecordData& item) const {
    if (const auto cut = zone_.cut_above(owner)) {
      return refusal(
          "{} ({}) is {} at {}, so this zone would never serve it; publish it in the zone that holds the name",
          owner.text(), item.place, cut->type == RrType::ns ? "at or below the delegation" : "below the DNAME",
          cut->owner.text());
    }
    for (const Record& record : zone_.at(owner)) {
      if (record.type != RrType::cname || is_managed(record, zone_, options_) || same_data(record, item)) continue;
      return refusal(
          "{} ({}) has a CNAME, which no other record may stand beside; remove that, or publish at {} with --name",
          owner.text(), item.place, record.target().text());
    }
    return std::nullopt;
  }

  void add(Change change) {
    const auto others = accounted_for_.find(change.owner);
    const std::size_t accounted_for = change.after.size() + (others != accounted_for_.end() ? others->second : 0);
    if (change.before.size() > accounted_for) plan_.records_removed += change.before.size() - accounted_for;
    if (const auto hidden = change.is_new_name ? zone_.wildcard_hidden_by(change.owner) : std::nullopt) {
      plan_.warnings.push_back(
          fmt::format("{} will hide the records of {} from {}; repeat them there if a host has that name",
                      change.owner.text(), hidden->wildcard.text(), hidden->host.text()));
    }
    plan_.changes.push_back(std::move(change));
  }

  void leave_out(RecordSet entries, Error conflict) {
    plan_.conflicts.push_back(std::move(conflict));
    left_out_.insert(entries[0].owner);
    for (const Entry& entry : entries) left_out_report_.note_left_out(entry);
  }

  /// An alias must not lead to other records than it was made for, nor a referral to none.
  std::optional<Name> missing_target(const Change& change) const {
    for (const Name& target : new_targets(change)) {
      if (left_out_.contains(target) && (change.after[0]->type == RrType::cname || zone_.at(target).empty()))
        return target;
    }
    return std::nullopt;
  }

  /// Returns the partition names of the CAs in the input to which no name refers once the plan is applied.
  std::unordered_set<Name> abandoned_partitions() const {
    std::unordered_set<Name> abandoned;
    for (const auto& [name, node] : zone_.nodes()) {
      if (!with_new_crls_.empty() && with_new_crls_.contains(name.parent())) abandoned.insert(name);
    }
    const ZoneView after(zone_, plan_.changes);
    for (const Name& name : abandoned.empty() ? std::vector<Name>() : after.names()) {
      for (const Record& record : after.served_at(name)) {
        if (const auto target = referred_name(record.type, record.rdata)) abandoned.erase(*target);
      }
    }
    return abandoned;
  }

  const ZoneContents& zone_;
  const PublishOptions& options_;
  const Withdrawals& withdrawals_;
  /// How many records may leave each name without counting as removed.
  std::unordered_map<Name, std::size_t> accounted_for_;
  std::unordered_set<Name> wanted_, left_out_;
  /// The names of the issuer index to which the input brings CRLs.
  std::unordered_set<Name> with_new_crls_;
  PublishReport left_out_report_;
  std::vector<std::pair<Change, RecordSet>> wanted_changes_;
  Plan plan_;
};

}  // namespace

std::string lowered_ttl_warning(std::uint32_t asked, std::uint32_t served) {
  return fmt::format(
      "the zone has the TTL {} where --ttl is {}. BIND lowers TTLs to the max-zone-ttl of its dnssec-policy, and then "
      "every run sends all records again; raise that, or give --ttl {}",
      served, asked, served);
}

void Plan::check_removals() const { check_share_removed(records_removed, records_before, "certificate record"); }

void check_share_removed(std::size_t removed, std::size_t total, std::string_view noun) {
  if (removed * 100 <= total * max_removed_percent) return;
  throw refusal(
      "the plan removes {} of the zone's {}, which is over {}%; check that the input is complete, and give --force if "
      "it is",
      grouped(removed), counted(total, noun), max_removed_percent);
}

Plan make_plan(const Publication& publication, const ZoneContents& zone, const PublishOptions& options, Pruning pruning,
               const Withdrawals& withdrawals) {
  Planner planner(zone, options, withdrawals, publication.failed_names);
  const std::vector<Entry>& entries = publication.directory.entries;
  for (std::size_t begin = 0, end = 0; begin < entries.size(); begin = end) {
    while (end < entries.size() && entries[end].owner == entries[begin].owner) ++end;
    planner.want(RecordSet(entries).subspan(begin, end - begin));
  }
  Plan plan = planner.finish(pruning);
  plan.kept_certificates = publication.kept_certificates;
  return plan;
}

}  // namespace certdir
