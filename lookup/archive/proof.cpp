#include "lookup/archive/proof.hpp"

#include <algorithm>
#include <map>
#include <set>

#include "base/containers.hpp"
#include "base/error.hpp"
#include "lookup/archive/replay.hpp"
#include "lookup/resolver/unbound.hpp"

namespace certdir {
namespace {

/// Returns whether `record` is a CNAME synthesised from a DNAME. Such a CNAME is unsigned and need not be saved,
/// because a replay synthesises it again.
bool is_synthesised(const Record& record, const Answer& answer) {
  return record.type == RrType::cname && std::ranges::any_of(answer.evidence, [&](const Record& other) {
           return other.type == RrType::dname && record.owner.parent().is_within(other.owner);
         });
}

bool is_needed(const Record& record, const Answer& answer) {
  return record.rrset_type() == RrType::ns ? answer.question.type == RrType::ns : !is_synthesised(record, answer);
}

/// Returns the names to which the validator needed a chain of trust: the signers, and the owners of unsigned data.
std::set<Name> chain_ends(const Answer& answer) {
  std::set<Name> ends;
  if (answer.security != Security::secure) ends.insert(answer.alias_target().value_or(answer.question.name));
  for (const Record& record : answer.evidence) {
    if (record.type == RrType::rrsig) ends.insert(SignatureInfo::decode(record.rdata).signer);
    if (record.type == RrType::cname && answer.security != Security::secure) ends.insert(record.owner);
  }
  return ends;
}

class ProofBuilder {
 public:
  ProofBuilder(Resolver& resolver, Milliseconds timeout) : resolver_(resolver), timeout_(timeout) {}

  void add(const Answer& answer) {
    if (answer.failed) return;
    store(answer);
    const Name last = answer.alias_target().value_or(answer.question.name);
    const auto answers_it = [&](const Record& record) {
      return record.owner == last && record.type == answer.question.type;
    };
    if (answer.security != Security::secure && std::ranges::none_of(answer.evidence, answers_it))
      absence_marks_.push_back(absence_mark(last, answer.question.type));
    for (const Name& end : chain_ends(answer)) add_chain(end);
    if (const auto zone = answer.zone()) add_apex(*zone);
  }

  /// Returns the RRsets in canonical order, which puts each zone's apex first, followed by the absence marks.
  std::vector<Record> take() {
    std::vector<Record> records;
    for (auto& [key, set] : sets_) append(records, std::move(set.records));
    append(records, std::move(absence_marks_));
    return records;
  }

 private:
  using Key = std::tuple<std::string, RrType, bool>;
  struct StoredRrset {
    Security security;
    std::vector<Record> records;
  };

  /// Stores the RRsets of `answer`. Each RRset is taken whole from one answer, because a mix of two versions would
  /// match the signature of neither.
  void store(const Answer& answer) {
    std::map<Key, std::vector<Record>> sets;
    for (const Record& record : answer.evidence) {
      if (is_needed(record, answer))
        add_once(sets[{record.owner.sort_key(), record.rrset_type(), is_apex_nsec(record)}], record);
    }
    for (auto& [key, records] : sets) {
      const auto known = sets_.find(key);
      if (known == sets_.end() || answer.security < known->second.security)
        sets_[key] = {answer.security, std::move(records)};
    }
  }

  const Answer& ask(const Name& name, RrType type) {
    const auto [entry, is_new] = asked_.try_emplace({name, type});
    if (is_new) entry->second = resolver_.ask({name, type}, Deadline(timeout_));
    return entry->second;
  }

  /// Adds the DS and DNSKEY RRsets of the chain of trust to `end`. Like the validator, it walks down from the trust
  /// anchor one label at a time, and stops at the first DS answer that is not secure.
  void add_chain(const Name& end) {
    const auto anchor = resolver_.anchor_for(end);
    if (!anchor) return;
    const std::vector<Name> ancestry = end.ancestry();
    for (auto name = std::find(ancestry.rbegin(), ancestry.rend(), *anchor); name != ancestry.rend(); ++name) {
      if (*name != *anchor) {
        const Answer& delegation = ask(*name, RrType::ds);
        store(delegation);
        if (delegation.security != Security::secure) return;
        if (delegation.records.empty() || delegation.alias_target()) continue;
      }
      store(ask(*name, RrType::dnskey));
    }
  }

  /// Adds the zone's SOA and NS records and its name servers' addresses. With these, the text form of a one-zone
  /// archive is a zone file that BIND's tools can load.
  void add_apex(const Name& zone) {
    constexpr std::size_t max_servers = 16;
    const auto store_if_secure = [this](const Answer& answer) {
      if (answer.security == Security::secure && !answer.records.empty()) store(answer);
    };
    if (!zones_.insert(zone).second) return;
    store_if_secure(ask(zone, RrType::soa));
    const Answer& servers = ask(zone, RrType::ns);
    store_if_secure(servers);
    for (const Record& server : std::span(servers.records).first(std::min(servers.records.size(), max_servers))) {
      if (!server.target().is_within(zone)) continue;
      for (const RrType type : {RrType::a, RrType::aaaa}) {
        const Answer& address = ask(server.target(), type);
        if (address.authority() == zone) store_if_secure(address);
      }
    }
  }

  Resolver& resolver_;
  Milliseconds timeout_;
  std::map<std::pair<Name, RrType>, Answer> asked_;
  std::set<Name> zones_;
  std::map<Key, StoredRrset> sets_;
  std::vector<Record> absence_marks_;
};

/// Replays the archive, and throws unless it reproduces each usable live answer. A missing record must be noticed now,
/// because someone who verifies the archive years later cannot query for it.
void check_replays(const Archive& archive, const std::vector<Answer>& answers, const ResolverOptions& live,
                   Milliseconds timeout) {
  const Time retrieved = archive.blocks[0].retrieved;
  const RrsetIndex sets(archive, RrsetIndex::Extent::archive);
  const Replay replay(sets, {retrieved}, MissingRecords::fail);
  Resolver resolver(
      replay.resolver_options(live.anchors, live.unsigned_zones, live.at.value_or(retrieved), "the archive"));
  for (const Answer& answer : answers) {
    if (!answer.usable()) continue;
    const Answer again = resolver.ask(answer.question, Deadline(timeout));
    if (again.failed || again.security != answer.security ||
        !std::ranges::equal(again.records, answer.records, {}, &Record::rdata, &Record::rdata)) {
      throw remote_failure(
          "the proof is not whole, so nothing was saved; the zone may have just changed, so try again ({})",
          again.summary());
    }
  }
}

}  // namespace

Archive collect_proof(const std::vector<Answer>& answers, Resolver& resolver, Milliseconds timeout) {
  ProofBuilder builder(resolver, timeout);
  for (const Answer& answer : answers) builder.add(answer);
  Archive archive;
  archive.blocks.push_back({system_time(), builder.take()});
  check_replays(archive, answers, resolver.options(), timeout);
  return archive;
}

}  // namespace certdir
