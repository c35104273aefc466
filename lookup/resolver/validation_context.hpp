// Has libunbound validate the answers that a relay fetches, and tells a failure to fetch from a bogus answer.
#pragma once

#include <atomic>
#include <mutex>

#include "lookup/resolver/relay.hpp"
#include "lookup/resolver/unbound.hpp"

namespace certdir {

/// One libunbound context with its relay. Threads may share it.
class ValidationContext {
 public:
  ValidationContext(Network& network, const ResolverOptions& options, std::size_t first_server);

  /// Throws a failure if the answer, or a key that is needed to validate it, could not be fetched in time.
  UnboundResult resolve(const Question& question, const Deadline& deadline);
  /// Starts to fetch those of `questions` that libunbound does not already know.
  void prefetch(std::vector<Question> questions);

  /// libunbound treats a key that it could not get or validate as bad for a minute. This returns whether it may be
  /// doing so, in which case a bad result says little about the zone as it is now. Bogus answers count only once the
  /// first of them is `grace` old.
  bool may_remember_fault(Milliseconds grace = {}) const;
  /// Returns whether the context may never answer some question, so that it has to be replaced.
  bool is_broken();

 private:
  using Instant = Deadline::Clock::time_point;

  ValidationContext(Network& network, const ResolverOptions& options, std::size_t first_server, LoopbackSocket socket);
  std::optional<UnboundResult> fetch_and_validate(const Unbound::Query& query, const Question& question,
                                                  const Deadline& deadline);
  bool is_cached(const Question& question);
  void note_cached(const Question& question, Seconds lifetime);
  void note_bogus();

  Network& network_;
  const ResolverOptions& options_;
  Cache cache_;
  Unbound unbound_;
  /// It is destroyed before `unbound_`, to which it hands its replies.
  Relay relay_;

  mutable std::mutex mutex_;
  Instant first_bogus_{}, remembers_bogus_until_{}, awaits_reply_until_{};
  /// A query that timed out although it waited for no server, and when that was. It may have been lost between
  /// libunbound and the relay, and libunbound never repeats one.
  std::optional<std::pair<Unbound::Query, Instant>> overdue_;
};

}  // namespace certdir
