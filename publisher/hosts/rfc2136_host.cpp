#include "publisher/hosts/rfc2136_host.hpp"

#include <algorithm>
#include <numeric>

#include "base/containers.hpp"
#include "base/progress.hpp"
#include "base/text.hpp"
#include "publisher/hosts/versioned_updates.hpp"
#include "publisher/sync/change_order.hpp"

namespace certdir {
namespace {

std::size_t wire_size(const std::vector<Record>& records) {
  return std::accumulate(records.begin(), records.end(), std::size_t{0},
                         [](std::size_t sum, const Record& record) { return sum + record.wire_size(); });
}

std::vector<RrType> types_before(const Change& change) {
  std::vector<RrType> types;
  for (const Record& record : change.before) add_once(types, record.type);
  return types;
}

bool becomes_alias(const Change& change) {
  return change.makes_alias() && !change.before.empty() && change.before[0].type != RrType::cname;
}

/// Returns prerequisites which assert that the name has gained no CNAME, no delegation, and no RRset of a type that the
/// change adds.
std::vector<Record> absence_prerequisites(const Change& change, const Name& apex) {
  if (change.is_new_name) return {empty_record(change.owner, RrType::any, RrClass::none)};
  std::vector<RrType> types{RrType::cname};
  if (change.owner != apex && !change.after.empty()) types.push_back(RrType::ns);
  for (const RecordData* item : change.after) add_once(types, item->type);
  // A CNAME cannot stand beside another type. A prerequisite cannot say that there is none, so check the common ones.
  if (becomes_alias(change)) append(types, {RrType::a, RrType::aaaa, RrType::mx, RrType::txt});
  std::vector<Record> records;
  for (const RrType type : types) {
    if (!contains(types_before(change), type)) records.push_back(empty_record(change.owner, type, RrClass::none));
  }
  return records;
}

std::vector<Record> updates_for(const Change& change, std::uint32_t ttl) {
  std::vector<Record> records;
  for (const RrType type : types_before(change)) {
    // A new CNAME replaces the old one (RFC 2136 section 3.4.2.2). Knot, when it signs, ignores it after a deletion.
    if (type != RrType::cname || !change.makes_alias())
      records.push_back(empty_record(change.owner, type, RrClass::any));
  }
  for (const RecordData* item : change.after) records.push_back({change.owner, item->type, ttl, item->rdata});
  return records;
}

/// Partitioned CRLs lie at several names, so two runs can undo each other without ever changing the same one.
bool concerns_partitions(const Change& change) {
  return is_partition_name(change.owner) || std::ranges::any_of(old_targets(change), is_partition_name) ||
         std::ranges::any_of(new_targets(change), is_partition_name);
}

class Updater {
 public:
  Updater(const ZoneUpdate& update, const ZoneContents& zone, ZoneServer& server, VersionedUpdates& updates,
          std::function<void(std::size_t)> on_sent)
      : update_(update), zone_(zone), server_(server), updates_to_zone_(updates), on_sent_(std::move(on_sent)) {}

  AppliedUpdate run() {
    if (update_.revokes_each_copy || std::ranges::any_of(update_.changes, concerns_partitions))
      updates_to_zone_.require_version();
    try {
      for (const Change& change : update_.changes) add(change);
      flush();
    } catch (...) {
      throw_interrupted(done_, update_);
    }
    return {counted(messages_, "update message"), updates_to_zone_.warnings()};
  }

 private:
  void add(const Change& change) {
    std::vector<Record> prerequisites = absence_prerequisites(change, server_.zone());
    for (const Record& record : change.before) prerequisites.push_back(must_exist(record));
    std::vector<Record> updates = updates_for(change, update_.ttl);
    const std::size_t size = wire_size(prerequisites) + wire_size(updates);
    if (size_ + size > updates_to_zone_.room()) flush();
    if (size > updates_to_zone_.room()) return send_large(change, std::move(prerequisites), std::move(updates));
    size_ += size;
    ++pending_;
    append(prerequisites_, std::move(prerequisites));
    append(updates_, std::move(updates));
  }

  void flush() {
    if (pending_ == 0) return;
    if (!updates_to_zone_.send(std::exchange(prerequisites_, {}), std::exchange(updates_, {})))
      throw_changed_meanwhile(pending_);
    complete_aliases(std::span(update_.changes).subspan(done_, pending_));
    count_sent(std::exchange(pending_, 0));
    size_ = 0;
  }

  /// Sends a change whose old records do not fit in one message as prerequisites beside the new records. The first
  /// message checks the old records and takes a new version, and the second needs only that version.
  void send_large(const Change& change, std::vector<Record> prerequisites, std::vector<Record> updates) {
    updates_to_zone_.require_version();
    std::vector<Record> absences = absence_prerequisites(change, server_.zone());
    const bool is_checkable = wire_size(prerequisites) <= updates_to_zone_.room();
    if (!updates_to_zone_.send(is_checkable ? std::move(prerequisites) : absences, {}) ||
        (!is_checkable && !is_as_planned(change)) || !updates_to_zone_.send(std::move(absences), std::move(updates)))
      throw_changed_meanwhile(1);
    complete_aliases({&change, 1});
    ++messages_;
    count_sent(1);
  }

  /// Checks that each alias is served. A server silently ignores a new CNAME at a name that has other records. For
  /// Knot, the RRSIG of the records that the same message deletes is such a record, so there the CNAME is sent again.
  void complete_aliases(std::span<const Change> changes) {
    std::vector<Record> aliases, conditions;
    for (const Change& change : changes) {
      if (!change.makes_alias()) continue;
      aliases.push_back({change.owner, RrType::cname, update_.ttl, change.after[0]->rdata});
      conditions.push_back(must_exist(aliases.back()));
    }
    if (aliases.empty() || server_.update(conditions, {})) return;
    if (server_.update({}, aliases) && server_.update(conditions, {})) return;
    std::string blocked;
    for (const Change& change : changes) {
      if (becomes_alias(change) &&
          server_.update({empty_record(change.owner, RrType::cname, RrClass::none)}, change.before))
        blocked = change.owner.text();
    }
    if (blocked.empty())
      throw refusal("the server took the alias at {} and does not serve it; see the server's log, or leave out --alias",
                    aliases[0].owner.text());
    throw refusal("someone else added a record to {} after the zone was read, so it keeps its records and is no alias",
                  blocked);
  }

  bool is_as_planned(const Change& change) {
    std::vector<Record> now;
    for (const RrType type : types_before(change)) append(now, server_.query({change.owner, type}));
    return std::ranges::is_permutation(now, change.before);
  }

  void count_sent(std::size_t changes) {
    done_ += changes;
    ++messages_;
    on_sent_(changes);
  }

  /// A server that signs inline checks updates against the unsigned zone, and serves the signed one, which lags behind.
  [[noreturn]] void throw_changed_meanwhile(std::size_t names) {
    const std::string first = update_.changes[done_].owner.text();
    const std::string which = names == 1 ? first : fmt::format("one of {} names from {} on", grouped(names), first);
    if (zone_.is_signed() && done_ == 0 && is_soa_unchanged())
      throw remote_failure(
          "the server serves the same zone as before, but says that {} has changed. Its inline signer lags behind the "
          "updates; wait for it",
          which);
    throw Overtaken(refusal("someone else changed {} after the zone was read{}, and that was not overwritten", which,
                            zone_.is_signed() ? " (or an inline signer lagged behind the last run)" : ""));
  }

  bool is_soa_unchanged() {
    const std::vector<Record> soa = server_.query({zone_.apex(), RrType::soa});
    return soa.size() == 1 && std::ranges::count(zone_.at(zone_.apex()), soa[0].rdata, &Record::rdata) > 0;
  }

  const ZoneUpdate& update_;
  const ZoneContents& zone_;
  ZoneServer& server_;
  VersionedUpdates& updates_to_zone_;
  std::function<void(std::size_t)> on_sent_;
  std::vector<Record> prerequisites_, updates_;
  std::size_t size_ = 0, pending_ = 0, done_ = 0, messages_ = 0;
};

/// After the plan was applied, returns the TTL that the server gave its records, if that is lower than the plan's.
std::optional<std::uint32_t> lowered_ttl(const ZoneUpdate& update, ZoneServer& server) {
  if (update.changes.empty() || update.changes[0].after.empty()) return std::nullopt;
  const Change& change = update.changes[0];
  for (const Record& record : server.query({change.owner, change.after[0]->type})) {
    if (record.ttl < update.ttl && !contains(change.before, record)) return record.ttl;
  }
  return std::nullopt;
}

class Rfc2136Host final : public ZoneHost {
 public:
  explicit Rfc2136Host(ZoneServer server) : server_(std::move(server)) {}

  ZoneContents read() override {
    const Progress progress(observer(), "transferring");
    updates_.reset();
    ZoneContents zone(server_.zone());
    server_.transfer([&](Record record) {
      zone.add(std::move(record));
      progress.advance();
    });
    return zone;
  }

  AppliedUpdate apply(const ZoneUpdate& update, const ZoneContents& zone) override {
    const Progress progress(observer(), "updating");
    if (!updates_) updates_.emplace(server_, zone, update.ttl);
    AppliedUpdate applied = Updater(update, zone, server_, *updates_, [&](std::size_t changes) {
                              count_changes(changes);
                              progress.advance(changes);
                            }).run();
    if (const auto ttl = zone.is_signed() ? lowered_ttl(update, server_) : std::nullopt)
      applied.warnings.push_back(lowered_ttl_warning(update.ttl, *ttl));
    return applied;
  }

 private:
  ZoneServer server_;
  /// It follows the version from one reading of the zone to the next.
  std::optional<VersionedUpdates> updates_;
};

}  // namespace

std::unique_ptr<ZoneHost> make_rfc2136_host(ZoneServer server) {
  return std::make_unique<Rfc2136Host>(std::move(server));
}

}  // namespace certdir
