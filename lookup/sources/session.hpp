#pragma once

#include <deque>
#include <map>
#include <set>
#include <span>

#include "lookup/policy.hpp"
#include "lookup/sources/fetch_result.hpp"
#include "lookup/sources/sources.hpp"

namespace certdir {

/// The work for one identity: its clock, its deadline, and its allowance of questions and URLs. Going past any of
/// them throws, since a verdict on half the evidence could be wrong. Nothing is asked twice.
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
  /// Every answer so far.
  const std::deque<Answer>& answers() const { return answers_; }

  /// The objects at an identity's own name. URLs are followed if they may lead to one of `kinds`.
  FetchResult read(const Question& question, std::span<const Kind> kinds);
  /// The same for the CERT records at an issuer's name, which other lookups will meet too.
  FetchResult read_shared(const Name& name, Kind kind);
  /// What a URL in a certificate or CRL holds.
  FetchResult download(const std::string& url, Kind kind);

  /// The apex of the zone that holds `name`. If a question fails, that is added to `failures`.
  std::optional<Name> zone_of(const Name& name, std::vector<FetchFailure>& failures);
  /// False only if DNSSEC is off, no anchor covers `name`, or it is proven to lie in an unsigned zone.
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
