// Fetches records and URLs for the lookup of one identity, within that lookup's limits.
#pragma once

#include <deque>
#include <map>
#include <set>
#include <span>

#include "lookup/policy.hpp"
#include "lookup/sources/fetch_result.hpp"
#include "lookup/sources/sources.hpp"

namespace certdir {

/// Holds one lookup's validation time, deadline, and limits on DNS queries and URLs. Exceeding the deadline or a limit
/// throws, because a verdict on partial evidence could be wrong. No query is sent twice.
class Session {
 public:
  Session(Sources& sources, const Policy& policy);

  const Policy& policy() const { return policy_; }
  const LocalFiles& local_files() const { return sources_.local_files(); }
  const std::optional<Provenance>& replayed_file() const { return sources_.replayed_file(); }
  Time now() const { return now_; }
  const Deadline& deadline() const { return deadline_; }
  bool offline() const { return sources_.offline(); }

  const Answer& ask(const Question& question) { return ask(question, Sharing::own); }
  /// Returns every answer that this session has received.
  const std::deque<Answer>& answers() const { return answers_; }

  /// Reads the objects at an identity's own name. URLs are followed if they may lead to one of `kinds`.
  FetchResult read(const Question& question, std::span<const Kind> kinds);
  /// Reads the CERT records at an issuer's name, as read() does, but through the cache that all lookups share.
  FetchResult read_shared(const Name& name, Kind kind);
  /// Downloads the objects at a URL that a certificate or CRL gives.
  FetchResult download(const std::string& url, Kind kind);

  /// Returns the apex of the zone that contains `name`. If a query fails, it adds to `failures` and returns nullopt.
  std::optional<Name> zone_of(const Name& name, std::vector<FetchFailure>& failures);
  /// Returns false only if DNSSEC is off, no trust anchor covers `name`, or `name` is proven to be in an unsigned zone.
  bool may_be_signed(const Name& name);

 private:
  enum class Sharing { own, shared };
  const Answer& ask(const Question& question, Sharing sharing);
  FetchResult read(const Question& question, std::span<const Kind> kinds, Sharing sharing);
  void follow(const IndirectReference& pointer, FetchedObject origin, std::span<const Kind> kinds,
              FetchFailure::Cause cause, FetchResult& fetched);

  Sources& sources_;
  const Policy& policy_;
  Time now_;
  Deadline deadline_;
  std::deque<Answer> answers_;
  std::set<std::string> urls_;
  std::map<std::pair<Name, Kind>, FetchResult> shared_results_;
};

}  // namespace certdir
