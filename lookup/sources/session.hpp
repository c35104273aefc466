// Fetches records and URLs for the lookup of one identity, within that lookup's limits.
#pragma once

#include <algorithm>
#include <functional>
#include <map>
#include <mutex>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <tuple>
#include <vector>

#include "base/time.hpp"
#include "lookup/policy.hpp"
#include "lookup/resolver/answer.hpp"
#include "lookup/resolver/resolver.hpp"
#include "lookup/sources/fetch_result.hpp"
#include "lookup/sources/local_files.hpp"
#include "lookup/sources/object_cache.hpp"
#include "lookup/sources/provenance.hpp"
#include "lookup/sources/zone_in_memory.hpp"

namespace certdir {

class VerdictLifetime {
 public:
  /// `now` is the time of the verdict.
  explicit VerdictLifetime(Time now) : now_(now) {}

  void limit_to(Time end) { end_ = std::min(end_.value_or(end), std::max(end, now_)); }
  /// A period that has already ended limits nothing, and one that has yet to start changes the verdict when it does.
  void limit_to(const Validity& period) {
    if (period.not_yet_valid(now_)) limit_to(period.from);
    if (period.until && !period.expired(now_)) limit_to(*period.until);
  }
  /// A source that has failed may answer at any moment.
  void note_failed_source() { has_failed_source_ = true; }

  std::optional<Time> end() const { return has_failed_source_ ? std::nullopt : end_; }

 private:
  Time now_;
  std::optional<Time> end_;
  bool has_failed_source_ = false;
};

/// Threads may share it. It holds the first answer to each question, and grows for as long as it is in use.
class Recording {
 public:
  void add(const Answer& answer) {
    const std::lock_guard lock(mutex_);
    answers_.try_emplace({answer.question.name, answer.question.type}, answer);
  }

  void add_url(const std::string& url) {
    const std::lock_guard lock(mutex_);
    urls_.insert(url);
  }

  std::vector<Answer> answers() const {
    const std::lock_guard lock(mutex_);
    std::vector<Answer> list;
    list.reserve(answers_.size());
    for (const auto& [question, answer] : answers_) list.push_back(answer);
    return list;
  }

  std::vector<std::string> urls() const {
    const std::lock_guard lock(mutex_);
    return {urls_.begin(), urls_.end()};
  }

 private:
  mutable std::mutex mutex_;
  std::map<std::pair<Name, RrType>, Answer> answers_;
  std::set<std::string> urls_;
};

/// How much of a lookup's time one source may take, so that a server that hangs leaves time for the others.
enum class TimeShare {
  all,
  /// Four fifths of what is left. The rest is for other certificates of the same identity.
  most,
  /// Half of what is left, for a source that has an alternative.
  half,
  /// A third of what is left, for one of several servers.
  third,
  /// For a guessed name that has an alternative. All such names together get a third of the time limit.
  guess,
};

/// What to read at an issuer's name.
struct IssuerQuery {
  Kind kind;
  TimeShare share = TimeShare::all;
  /// If this is set, an IPKIX record is not followed if its hint shows that its CRL cannot cover this certificate.
  std::optional<Certificate> covered = {};
};

class StateStore;

/// Where one lookup gets its data. The data is shared with the client's other lookups.
struct Sources {
  /// The resolver and the files are those of the moment at which the lookup starts.
  std::shared_ptr<Resolver> resolver;
  LocalFiles files;
  ObjectCache& objects;
  /// It needs no resolver of its own.
  const WebRoute& web;
  /// The file that answers in place of the network, if there is one. Nothing is then fetched by URL.
  const std::optional<Provenance>& replayed_file;
  /// This is null unless the answers are to be saved.
  Recording* recording;
  /// This is null without --state.
  StateStore* state = nullptr;
  /// If this is set, it gives the content of URLs too.
  const ZoneInMemory* zone = nullptr;
};

/// Holds one lookup's validation time, deadline, and limits on DNS queries and URLs. Exceeding the deadline or a limit
/// throws, because a verdict on partial evidence could be wrong. No query is sent twice.
class Session {
 public:
  using Fetch = std::function<FetchResult(const WebRoute&, const Deadline&)>;

  Session(Sources sources, const Policy& policy, Deadline deadline);

  const Policy& policy() const { return policy_; }
  const LocalFiles& local_files() const { return sources_.files; }
  const std::optional<Provenance>& replayed_file() const { return sources_.replayed_file; }
  StateStore* state() const { return sources_.state; }
  Time now() const { return now_; }
  const Deadline& deadline() const { return deadline_; }
  bool offline() const { return sources_.replayed_file.has_value(); }
  /// Every answer and every failure is counted in it. Those who judge an object add its dates.
  VerdictLifetime& lifetime() { return lifetime_; }

  const Answer& ask(const Question& question) { return ask(question, Sharing::own, TimeShare::all); }
  /// Asks for one of a mailbox's names. Returns null if the name is a host's signed CNAME and its target fails. That
  /// failure says nothing about the mailbox, and is added to `failures`.
  const Answer* ask_for_mailbox(const Question& question, std::vector<FetchFailure>& failures);
  /// Sends questions that will be asked soon, together with those for the keys down to `domain`.
  void prefetch(const std::vector<Question>& questions, const std::optional<Name>& domain = {}) {
    sources_.resolver->prefetch(questions, domain);
  }
  /// Returns every answer that this session has received.
  const std::vector<std::reference_wrapper<const Answer>>& answers() const { return answers_; }

  /// Reads the objects at an identity's own name. URLs are followed if they may lead to one of `kinds`.
  FetchResult read(const Question& question, std::span<const Kind> kinds);
  /// Does the same, but a limit or the deadline costs only the records that it hits, and is returned as their failure.
  FetchResult read_despite_failures(const Question& question, Kind kind, TimeShare share);
  /// Reads the records at a name that many lookups may need, as read() does, but through the cache that all lookups
  /// share.
  FetchResult read_shared(const Name& name, const IssuerQuery& query, RrType type = RrType::cert);
  /// Downloads the objects at a URL that a certificate or CRL gives.
  FetchResult download(const std::string& url, Kind kind, TimeShare share);
  /// Returns whether the CRL at `url` can be had without waiting for a server.
  bool has_downloaded_crl(const std::string& url) const { return sources_.objects.has_downloaded_crl(url); }
  /// Asks the OCSP responder at `url`, if the policy allows that.
  FetchResult ask_responder(const std::string& url, const Certificate& certificate, const Certificate& issuer,
                            TimeShare share);
  std::vector<CheckedKey> verify_keys(const std::vector<PgpKey>& keys) {
    return sources_.objects.verify_keys(keys, now_, deadline_);
  }
  /// Has `fetch` read from the server at `url`, under the same limits as any download, and without a cache.
  FetchResult fetch_with(const std::string& url, TimeShare share, const Fetch& fetch);

  /// Returns the apex of the zone that contains `name`. If a query fails, it adds to `failures` and returns nullopt.
  std::optional<Name> zone_of(const Name& name, std::vector<FetchFailure>& failures, TimeShare share = TimeShare::all);
  /// Returns false only if DNSSEC is off, no trust anchor covers `name`, or `name` is proven to be in an unsigned zone.
  bool may_be_signed(const Name& name);

 private:
  enum class Sharing { own, shared };
  /// What one call of read() or read_shared() looks for.
  struct Reading {
    std::span<const Kind> kinds;
    Sharing sharing;
    TimeShare share = TimeShare::all;
    std::optional<Certificate> covered = {};
    /// A referral leads to a name that holds the CRLs themselves, and never to a further referral.
    bool follows_referrals = true;
    bool keeps_going = false;
  };

  /// The key of the question, the kind of object, and the fingerprint of IssuerQuery::covered.
  using SharedReadKey = std::tuple<std::string, Kind, Fingerprint>;

  Deadline deadline_for(TimeShare share) const;
  const Answer& ask(const Question& question, Sharing sharing, TimeShare share);
  TimeShare leaving_time_for_alias(const Name& name, TimeShare share) const;
  std::optional<AliasKind> signed_alias_of_host(const Name& name);
  FetchResult read(const Question& question, const Reading& reading);
  void read_record(const Answer& answer, const Record& record, FetchedObject origin, const Reading& reading,
                   FetchResult& fetched);
  void follow(const IndirectReference& pointer, const FetchedObject& origin, const Reading& reading,
              FetchResult& fetched);
  FetchResult follow_referral(const Name& target, const FetchedObject& origin, Reading reading);
  FetchResult download(const IndirectReference& pointer, FetchedObject origin, Expected expected, TimeShare share);
  void count_url(const std::string& url, Expected expected);
  FetchResult try_url(const std::string& url, TimeShare share, const Fetch& fetch);
  WebRoute web_route() const;

  Sources sources_;
  const Policy& policy_;
  Time now_;
  Deadline deadline_;
  VerdictLifetime lifetime_;
  std::vector<std::reference_wrapper<const Answer>> answers_;
  /// These own the answers, which other lookups may share.
  std::vector<std::shared_ptr<const Answer>> kept_answers_;
  /// The search for a path returns to the same issuer's name many times, and decoding its records is slow.
  std::map<SharedReadKey, FetchResult> shared_reads_;
  /// The shared cache may have no room for a large CRL, which several certificates of this lookup need.
  std::map<std::string, std::vector<Object>> downloaded_crls_;
  std::set<std::string> urls_, crl_urls_;
  /// These are not tried again, so that a server that hangs takes its share of the time only once.
  std::map<std::string, FetchFailure> timed_out_urls_;
  Milliseconds guessing_time_left_;
};

}  // namespace certdir
