#include "cli/output/plan_format.hpp"

#include <algorithm>

#include "base/json.hpp"
#include "base/text.hpp"
#include "publisher/zone/inventory.hpp"

namespace certdir {
namespace {

std::string_view action_name(Change::Action action) {
  return action == Change::Action::add ? "add" : action == Change::Action::replace ? "replace" : "remove";
}

bool is_removed(const Record& record, const Change& change) {
  return std::ranges::none_of(change.after, [&](const RecordData* item) { return same_data(record, *item); });
}

struct Lines {
  std::vector<std::string> removed, added, kept;
};

Lines lines_for(const Change& change, const Inventory& inventory, std::uint32_t ttl) {
  Lines lines;
  for (const Record& record : change.before) {
    if (is_removed(record, change)) lines.removed.push_back(inventory.describe_record(record, Detail::identifying));
  }
  for (const RecordData* item : change.after) {
    const auto old =
        std::ranges::find_if(change.before, [&](const Record& record) { return same_data(record, *item); });
    if (old == change.before.end()) {
      const auto in_key = change.changes_in_keys.find(item);
      lines.added.push_back(item->description +
                            (in_key != change.changes_in_keys.end() ? " (" + in_key->second + ")" : ""));
    } else {
      lines.kept.push_back(item->description +
                           (old->ttl == ttl ? "" : fmt::format(" (TTL {} becomes {})", old->ttl, ttl)));
    }
  }
  return lines;
}

/// A plan is read by name: first the records that come, then the aliases, and then what goes.
std::vector<const Change*> in_reading_order(const ZoneUpdate& plan) {
  std::vector<std::tuple<int, std::string, const Change*>> keyed;
  keyed.reserve(plan.changes.size());
  for (const Change& change : plan.changes) {
    const bool is_alias = (change.after.empty() ? change.before[0].type : change.after[0]->type) == RrType::cname;
    keyed.emplace_back(change.after.empty() ? (is_alias ? 2 : 3) : (is_alias ? 1 : 0), change.owner.sort_key(),
                       &change);
  }
  std::ranges::sort(keyed);
  std::vector<const Change*> changes;
  changes.reserve(keyed.size());
  for (const auto& entry : keyed) changes.push_back(std::get<const Change*>(entry));
  return changes;
}

}  // namespace

void print_plan(const ZoneUpdate& plan, const PublishOptions& options, PlanFormat format, OutputFile& output) {
  std::vector<const Record*> removed;
  for (const Change& change : plan.changes) {
    for (const Record& record : change.before) {
      if (is_removed(record, change)) removed.push_back(&record);
    }
  }
  const Inventory inventory(removed, options.now, options.jobs);
  for (const Change* next : in_reading_order(plan)) {
    const Change& change = *next;
    const Lines lines = lines_for(change, inventory, plan.ttl);
    if (format == PlanFormat::json) {
      output.write(Json()
                       .set("action", action_name(change.action()))
                       .set("owner", change.owner.text())
                       .set("added", lines.added)
                       .set("removed", lines.removed)
                       .set("kept", lines.kept)
                       .line());
      continue;
    }
    output.write(fmt::format("{} {}\n", action_name(change.action()), change.owner.text()));
    for (const std::string& line : lines.removed) output.write("  - " + line + "\n");
    for (const std::string& line : lines.added) output.write("  + " + line + "\n");
    for (const std::string& line : lines.kept) output.write("  = " + line + "\n");
  }
}

std::string plan_summary(const Plan& plan) {
  const auto count = [&](Change::Action action) {
    return static_cast<std::size_t>(std::ranges::count(plan.update.changes, action, &Change::action));
  };
  return fmt::format(
      "{} to add, {} to replace, {} to remove, {} unchanged{}{}", counted(count(Change::Action::add), "name"),
      grouped(count(Change::Action::replace)), grouped(count(Change::Action::remove)),
      grouped(plan.counts.unchanged_names),
      plan.counts.other_names > 0
          ? fmt::format("; {} not in the input, and kept without --prune", grouped(plan.counts.other_names))
          : "",
      plan.counts.kept_certificates > 0 ? fmt::format("; {} kept, for which the input has no renewal",
                                                      counted(plan.counts.kept_certificates, "certificate"))
                                        : "");
}

}  // namespace certdir
