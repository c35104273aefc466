#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "base/endpoint.hpp"
#include "base/ip_address.hpp"
#include "base/time.hpp"
#include "lookup/answer.hpp"

namespace certdir {

struct ResolverOptions {
  /// None means the system's resolvers.
  std::vector<Endpoint> servers;
  /// DS and DNSKEY records. Without any, DNSSEC is off.
  std::vector<Record> anchors;
  /// Replaces the clock for signatures.
  std::optional<Time> at = {};
  /// The server replays this file.
  std::optional<std::string> archive = {};
};

/// Asks DNS questions and validates the answers, through libunbound. Any number of threads may ask at once.
class Resolver {
 public:
  explicit Resolver(ResolverOptions options);
  Resolver(const Resolver&) = delete;
  Resolver& operator=(const Resolver&) = delete;
  ~Resolver();

  /// Returns by the deadline, whatever the server does.
  Answer ask(const Question& question, const Deadline& deadline);

  /// The lowest trust anchor at or above `name`.
  std::optional<Name> anchor_for(const Name& name) const;
  const ResolverOptions& options() const { return options_; }
  bool validates() const { return !options_.anchors.empty(); }

 private:
  class Context;

  ResolverOptions options_;
  std::unique_ptr<Context> context_;
};

std::string unbound_library_version();

}  // namespace certdir
