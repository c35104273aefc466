// Has libunbound validate the answers that a relay fetches, and tells a failure to fetch from a bogus answer.
#pragma once

#include <atomic>
#include <mutex>
#include <unordered_map>

#include "lookup/resolver/relay.hpp"
#include "lookup/resolver/unbound.hpp"

namespace certdir {

/// One libunbound context with its relay. Threads may share it.
class Validator {
 public:
  Validator(Network& network, const ResolverOptions& options, std::size_t first_server);

  /// Throws a failure if the answer, or a key that is needed to validate it, could not be fetched in time.
  UnboundResult resolve(const Question& question, const Deadline& deadline);
  /// Starts to fetch those of `questions` that libunbound does not already know.
  void prefetch(std::vector<Question> questions);
  /// libunbound remembers a key that it could not get or validate as bad, for a minute. Such a validator must not get
  /// new questions.
  bool is_spoilt() const;

 private:
  std::optional<UnboundResult> fetch_and_validate(const Question& question, const Deadline& deadline);
  bool is_cached(const Question& question) const;
  void note_cached(const Question& question, Seconds lifetime);
  std::optional<Unanswered> missing_for(const Question& question, const std::optional<UnboundResult>& result) const;

  const ResolverOptions& options_;
  Relay relay_;
  Unbound unbound_;
  /// Set if a query may have been lost between libunbound and the relay, since libunbound never repeats one.
  std::atomic<bool> is_stuck_ = false;
  /// A bogus answer spoils the validator after a delay, so that a batch of bogus names does not need a new one for
  /// each.
  std::atomic<Deadline::Clock::time_point> spoils_at_ = Deadline::Clock::time_point::max();
  mutable std::mutex mutex_;
  /// Until when libunbound's cache probably answers each question. If it does not, the relay is asked after all.
  std::unordered_map<std::string, Deadline::Clock::time_point> cached_until_;
};

}  // namespace certdir
