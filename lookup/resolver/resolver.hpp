// Gets the answers to DNS questions from the network or from a replay, validated with DNSSEC.
#pragma once

#include <atomic>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <vector>

#include "base/system/cache.hpp"
#include "base/time.hpp"
#include "lookup/resolver/answer.hpp"
#include "lookup/resolver/unbound.hpp"
#include "net/ip_address.hpp"

namespace certdir {

class Network;
class Validator;

/// Any number of threads may query one Resolver at once.
class Resolver {
 public:
  explicit Resolver(ResolverOptions options);
  ~Resolver();

  /// Returns by the deadline, whatever the server does. An anchor that libunbound cannot use is an input error.
  Answer ask(const Question& question, const Deadline& deadline);
  /// Like ask(), but caches the answer, for a query that many lookups will repeat. That saves each of them the
  /// wait for libunbound's thread.
  std::shared_ptr<const Answer> ask_shared(const Question& question, const Deadline& deadline);

  /// Starts to fetch the answers to `questions`, and the keys from the trust anchor down to `domain`, all at once.
  void prefetch(const std::vector<Question>& questions, const std::optional<Name>& domain = {});
  /// Returns the IPv4 and IPv6 addresses of a host, and throws if there are none.
  std::vector<IpAddress> addresses_of(const Name& host, const Deadline& deadline);
  /// Returns the closest trust anchor at or above `name`, unless a zone that is declared unsigned is closer.
  std::optional<Name> anchor_for(const Name& name) const;
  const ResolverOptions& options() const { return options_; }
  bool validates() const { return !options_.anchors.empty(); }
  /// Returns whether one of its threads has lost work, so that the resolver has to be replaced.
  bool is_broken() const;
  /// Returns whether a question has failed since the last call.
  bool take_failure() { return has_failure_.exchange(false); }

 private:
  /// See Answer::expires and Answer::weakness.
  struct ChainOfTrust {
    Time expires;
    std::string weakness = {};

    void add(const ChainOfTrust& more) {
      expires = std::min(expires, more.expires);
      if (weakness.empty()) weakness = more.weakness;
    }
  };

  Answer resolve(const Question& question, std::size_t part, const Deadline& deadline);
  UnboundResult validated(const Question& question, std::size_t part, const Deadline& deadline);
  std::string explain(const std::string& why_bogus, const Deadline& deadline);
  Time now() const { return options_.at.value_or(system_time()); }
  void describe_chain_of_trust(Answer& answer, std::size_t part, const Deadline& deadline);
  ChainOfTrust chain_of_trust(const Name& zone, std::size_t part, const Deadline& deadline);
  std::size_t part_of(const Question& question) const;
  Validator& validator(std::size_t part, std::size_t first_server);
  std::optional<std::string> anchor_fault(const Name& anchor, const Deadline& deadline);

  ResolverOptions options_;
  Cache cache_;
  /// A replay needs only `replay_`. Otherwise the names are divided into parts, and `validators_` holds one validator
  /// for each part and each server that its questions have started at.
  std::optional<Unbound> replay_;
  std::unique_ptr<Network> network_;
  std::map<std::pair<std::size_t, std::size_t>, std::unique_ptr<Validator>> validators_;
  std::atomic<bool> has_failure_ = false;
  std::mutex mutex_;
  std::vector<Name> anchors_in_use_;
};

}  // namespace certdir
