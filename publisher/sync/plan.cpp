#include "publisher/sync/plan.hpp"

#include <algorithm>

#include "base/containers.hpp"
#include "base/text.hpp"
#include "publisher/sync/revocation_losses.hpp"

namespace certdir {
namespace {

constexpr std::size_t max_removed_percent = 30;

/// A CNAME counts as certdir's own if it leads to a name in the zone that holds only CERT records. Any other CNAME
/// belongs to someone else.
bool is_managed_alias(const Record& alias, const ZoneContents& zone) {
  constexpr int max_hops = 4;  // an interrupted run can leave an alias of an alias
  const Record* link = &alias;
  for (int hop = 0; hop < max_hops && link->type == RrType::cname; ++hop) {
    const ZoneContents::Node& node = zone.at(link->target());
    if (node.empty()) return false;
    if (std::ranges::all_of(node, [](const Record& record) { return record.type == RrType::cert; })) return true;
    link = &node.front();
  }
  return false;
}

bool is_managed(const Record& record, const ZoneContents& zone, const PublishOptions& options) {
  if (record.type == RrType::cname) return options.alias && is_managed_alias(record, zone);
  return record.type == RrType::cert || contains(options.also, record.type);
}

class Planner {
 public:
  Planner(const ZoneContents& zone, const PublishOptions& options) : zone_(zone), options_(options) {
    plan_.ttl = options.ttl;
  }

  void want(const Name& owner, std::vector<const RecordData*> items) {
    wanted_.insert(owner);
    const ZoneContents::Node& node = zone_.at(owner);
    if (is_up_to_date(node, items)) {
      ++plan_.unchanged_names;
    } else if (auto conflict = conflict_at(owner, *items[0])) {
      plan_.conflicts.push_back(std::move(*conflict));
      left_out_.insert(owner);
    } else {
      wanted_changes_.push_back({owner, managed_records(node), std::move(items), node.empty()});
    }
  }

  Plan finish(Pruning pruning) {
    std::unordered_set<Name> changed;
    for (Change& change : wanted_changes_) {
      const RecordData& item = *change.after[0];
      if (item.type == RrType::cname && left_out_.contains(Record{{}, item.type, 0, item.rdata}.target())) {
        plan_.conflicts.push_back(refusal("{} would be an alias of a name that is left out", change.owner.text()));
        continue;
      }
      changed.insert(change.owner);
      add(std::move(change));
    }
    for (const auto& [name, node] : zone_.nodes()) {
      const auto managed = static_cast<std::size_t>(
          std::ranges::count_if(node, [this](const Record& r) { return is_managed(r, zone_, options_); }));
      plan_.records_before += managed;
      if (managed == 0 || wanted_.contains(name)) continue;
      if (pruning == Pruning::remove_others) {
        add({name, managed_records(node), {}});
        continue;
      }
      ++plan_.other_names;
      if (node[0].type == RrType::cname && changed.contains(node[0].target())) {
        plan_.warnings.push_back(fmt::format("{} is not in the input, but is an alias of {}, and so changes with it",
                                             name.text(), node[0].target().text()));
      }
    }
    sort_changes();
    return std::move(plan_);
  }

 private:
  std::vector<Record> managed_records(const ZoneContents::Node& node) const {
    std::vector<Record> managed;
    std::ranges::copy_if(node, std::back_inserter(managed),
                         [this](const Record& record) { return is_managed(record, zone_, options_); });
    return managed;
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
    if (change.before.size() > change.after.size()) plan_.records_removed += change.before.size() - change.after.size();
    if (const auto wildcard = change.is_new_name ? zone_.wildcard_hidden_by(change.owner) : std::nullopt) {
      plan_.warnings.push_back(fmt::format("{} will hide the records of {}; repeat them there if a host has that name",
                                           change.owner.text(), wildcard->text()));
    }
    if (indexed_zone(change.owner)) append(plan_.losses, revocation_losses(change));
    plan_.changes.push_back(std::move(change));
  }

  void sort_changes() {
    const auto phase = [](const Change& change) {
      if (change.after.empty()) return change.before[0].type == RrType::cname ? 2 : 3;
      return change.after[0]->type == RrType::cname ? 1 : 0;
    };
    // The names from the input are already in canonical order, so only the pruned names need sorting.
    const auto pruned = std::ranges::find_if(plan_.changes, [](const Change& change) { return change.after.empty(); });
    std::sort(pruned, plan_.changes.end(), [](const Change& a, const Change& b) { return a.owner < b.owner; });
    std::ranges::stable_sort(plan_.changes, {}, phase);
  }

  const ZoneContents& zone_;
  const PublishOptions& options_;
  std::unordered_set<Name> wanted_, left_out_;
  std::vector<Change> wanted_changes_;
  Plan plan_;
};

}  // namespace

void Plan::check_removals() const {
  if (!losses.empty()) {
    throw refusal(
        "{}, so revoked certificates could pass; check that the input has the CA's certificate and its current CRL, or "
        "give --force",
        losses[0]);
  }
  if (records_removed * 100 <= records_before * max_removed_percent) return;
  throw refusal(
      "the plan removes {} of the zone's {}, which is over {}%; check that the input is complete, and give --force if "
      "it is",
      grouped(records_removed), counted(records_before, "certificate record"), max_removed_percent);
}

Plan make_plan(const Directory& directory, const ZoneContents& zone, const PublishOptions& options, Pruning pruning) {
  Planner planner(zone, options);
  for (auto entry = directory.entries.begin(); entry != directory.entries.end();) {
    const Name& owner = entry->owner;
    std::vector<const RecordData*> items;
    for (; entry != directory.entries.end() && entry->owner == owner; ++entry) items.push_back(entry->item);
    planner.want(owner, std::move(items));
  }
  return planner.finish(pruning);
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
