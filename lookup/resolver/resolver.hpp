// Gets the answers to DNS questions from the network or from a replay, validated with DNSSEC.
#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <vector>

#include "base/ip_address.hpp"
#include "base/time.hpp"
#include "lookup/resolver/answer.hpp"
#include "lookup/resolver/unbound.hpp"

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

  /// Starts to fetch the answers to `questions`, and the keys from the trust anchor down to `domain`, all at once.
  void prefetch(const std::vector<Question>& questions, const std::optional<Name>& domain = {});
  /// Returns the IPv4 and IPv6 addresses of a host, and throws if there are none.
  std::vector<IpAddress> addresses_of(const Name& host, const Deadline& deadline);
  /// Returns the closest trust anchor at or above `name`, unless a zone that is declared unsigned is closer.
  std::optional<Name> anchor_for(const Name& name) const;
  const ResolverOptions& options() const { return options_; }
  bool validates() const { return !options_.anchors.empty(); }

 private:
  Answer resolve(const Question& question, const Deadline& deadline);
  UnboundResult validated(const Question& question, const Deadline& deadline);
  std::size_t part_of(const Question& question) const;
  std::shared_ptr<Validator> validator(std::size_t part, std::size_t first_server);
  std::optional<std::string> anchor_fault(const Name& anchor, const Deadline& deadline);

  ResolverOptions options_;
  /// A replay needs only `replay_`. Otherwise the names are divided into parts, and for each server that questions have
  /// started at, `validators_` holds one validator for each part.
  std::optional<Unbound> replay_;
  std::unique_ptr<Network> network_;
  std::map<std::size_t, std::vector<std::shared_ptr<Validator>>> validators_;
  std::mutex mutex_;
  std::vector<Name> anchors_in_use_;
};

}  // namespace certdir
