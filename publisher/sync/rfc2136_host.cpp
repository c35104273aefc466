#include "publisher/sync/rfc2136_host.hpp"

#include <algorithm>
#include <numeric>

#include "base/containers.hpp"
#include "base/progress.hpp"
#include "base/text.hpp"

namespace certdir {
namespace {

std::size_t wire_size(const std::vector<Record>& records) {
  return std::accumulate(records.begin(), records.end(), std::size_t{0},
                         [](std::size_t sum, const Record& record) { return sum + record.wire_size(); });
}

/// Builds a record without RDATA. In an UPDATE message, its class selects the kind of prerequisite or deletion (RFC
/// 2136 sections 2.4 and 2.5).
Record empty_record(const Name& owner, RrType type, RrClass meaning) { return {owner, type, 0, {}, meaning}; }

Record must_exist(Record record) {
  record.ttl = 0;
  return record;
}

std::vector<RrType> types_before(const Change& change) {
  std::vector<RrType> types;
  for (const Record& record : change.before) add_once(types, record.type);
  return types;
}

bool becomes_alias(const Change& change) {
  return !change.before.empty() && change.before[0].type != RrType::cname && !change.after.empty() &&
         change.after[0]->type == RrType::cname;
}

/// Returns prerequisites which assert that the name has gained no CNAME, no delegation, and no RRset of a type that the
/// change adds.
std::vector<Record> absence_prerequisites(const Change& change, const Name& apex) {
  if (change.is_new_name) return {empty_record(change.owner, RrType::any, RrClass::none)};
  std::vector<RrType> types{RrType::cname};
  if (change.owner != apex && !change.after.empty()) types.push_back(RrType::ns);
  for (const RecordData* item : change.after) add_once(types, item->type);
  // Every RRset at the name will be deleted. A prerequisite cannot say "no other type exists", so check the common
  // types.
  if (becomes_alias(change)) append(types, {RrType::a, RrType::aaaa, RrType::mx, RrType::txt});
  std::vector<Record> records;
  for (const RrType type : types) {
    if (!contains(types_before(change), type)) records.push_back(empty_record(change.owner, type, RrClass::none));
  }
  return records;
}

std::vector<Record> updates_for(const Change& change, std::uint32_t ttl) {
  std::vector<Record> records;
  // A name that becomes an alias has all its RRsets deleted. Knot silently ignores a new CNAME while the old records'
  // RRSIG exists, and BIND refuses an update that names the RRSIG type.
  for (const RrType type : becomes_alias(change) ? std::vector{RrType::any} : types_before(change))
    records.push_back(empty_record(change.owner, type, RrClass::any));
  for (const RecordData* item : change.after) records.push_back({change.owner, item->type, ttl, item->rdata});
  return records;
}

class Updater {
 public:
  Updater(const Plan& plan, ZoneServer& server) : plan_(plan), server_(server) {}

  std::size_t run() {
    try {
      for (const Change& change : plan_.changes) add(change);
      flush();
    } catch (const Error& error) {
      throw Error(error.code(), fmt::format("{}. {} of {} confirmed; the next run takes up the rest", error.what(),
                                            grouped(done_), counted(plan_.changes.size(), "change")));
    }
    return messages_;
  }

 private:
  void add(const Change& change) {
    std::vector<Record> prerequisites = absence_prerequisites(change, server_.zone());
    for (const Record& record : change.before) prerequisites.push_back(must_exist(record));
    std::vector<Record> updates = updates_for(change, plan_.ttl);
    const std::size_t size = wire_size(prerequisites) + wire_size(updates);
    if (size_ + size > server_.max_update_bytes()) flush();
    if (size > server_.max_update_bytes()) return send_large(change, updates);
    size_ += size;
    ++pending_;
    append(prerequisites_, std::move(prerequisites));
    append(updates_, std::move(updates));
  }

  void flush() {
    if (pending_ == 0) return;
    if (!server_.update(std::exchange(prerequisites_, {}), std::exchange(updates_, {})))
      throw changed_meanwhile(pending_);
    count_sent(std::exchange(pending_, 0));
    size_ = 0;
  }

  /// Sends a change whose old records do not fit in one message as prerequisites beside the new records. The name is
  /// queried again instead, and the prerequisite is the SOA record, which changes whenever the zone does.
  void send_large(const Change& change, const std::vector<Record>& updates) {
    constexpr int max_attempts = 5;
    std::vector<Record> failed_soa;
    for (int attempt = 0; attempt < max_attempts; ++attempt) {
      const std::vector<Record> soa = server_.query({server_.zone(), RrType::soa});
      if (soa.size() != 1) throw failure("the server does not answer for the zone's SOA");
      if (!is_as_planned(change)) break;
      std::vector<Record> prerequisites = absence_prerequisites(change, server_.zone());
      // With inline signing, the serial that is served differs from the one that updates are checked against. So if
      // this same SOA has already failed as a prerequisite, rely only on the query that was just made.
      if (soa != failed_soa) prerequisites.push_back(must_exist(soa[0]));
      if (server_.update(std::move(prerequisites), updates)) return count_sent(1);
      failed_soa = soa;
    }
    throw changed_meanwhile(1);
  }

  bool is_as_planned(const Change& change) {
    std::vector<Record> now;
    for (const RrType type : types_before(change)) append(now, server_.query({change.owner, type}));
    return std::ranges::is_permutation(now, change.before);
  }

  void count_sent(std::size_t changes) {
    done_ += changes;
    ++messages_;
    progress_.advance(changes);
  }

  Error changed_meanwhile(std::size_t names) const {
    const std::string first = plan_.changes[done_].owner.text();
    return refusal("someone else changed {} after the zone was read, and that was not overwritten",
                   names == 1 ? first : fmt::format("one of {} names from {} on", grouped(names), first));
  }

  const Plan& plan_;
  ZoneServer& server_;
  Progress progress_{"updating"};
  std::vector<Record> prerequisites_, updates_;
  std::size_t size_ = 0, pending_ = 0, done_ = 0, messages_ = 0;
};

}  // namespace

std::size_t apply_plan(const Plan& plan, ZoneServer& server) { return Updater(plan, server).run(); }

}  // namespace certdir
