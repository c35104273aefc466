// Wraps libunbound, the validating resolver library, in a blocking interface with deadlines.
#pragma once

#include <memory>
#include <optional>

#include "base/endpoint.hpp"
#include "base/time.hpp"
#include "dns/client/servers.hpp"
#include "dns/message.hpp"

namespace certdir {

struct ResolverOptions {
  DnsServers servers;
  /// The trust anchors, as DS and DNSKEY records. If there are none, DNSSEC is off.
  std::vector<Record> anchors;
  /// If set, RRSIG validity periods are checked against this time and not against the clock.
  std::optional<Time> at = {};
  /// If the server is a replay, this is the name of the file that it serves.
  std::optional<std::string> archive = {};
  /// The time limit for a question that no single lookup waits for, such as one for a key.
  Milliseconds timeout = Seconds(10);
  /// Zones that count as unsigned whatever their parents say: the negative trust anchors of RFC 7646.
  std::vector<Name> unsigned_zones = {};
  /// How many libunbound contexts share the names. Each checks all its signatures on one thread.
  std::size_t validator_count = 1;

  /// Names the servers, or the replayed file, for use in a message.
  std::string source() const { return archive.value_or(servers.text()); }
};

/// An answer, and libunbound's verdict on it.
struct UnboundResult {
  Message message;
  bool secure = false;
  /// If the answer is bogus, this is the reason in libunbound's words.
  std::optional<std::string> why_bogus;
};

struct UnboundQueryState;

/// Owns one libunbound context. It runs on a thread of its own, and any number of threads may wait for its results.
class Unbound {
 public:
  /// libunbound asks only `server`, which is a relay or a replay of ours.
  Unbound(const ResolverOptions& options, const Endpoint& server);
  ~Unbound();

  /// One question, which one thread can start while another already waits for its result.
  class Query {
   public:
    Query(Unbound& unbound, const Question& question);
    void start() const;
    /// Call this in place of start(), to end the wait without a result.
    void abandon() const;
    /// Returns nullopt if the query is abandoned, or if the deadline passes first.
    std::optional<UnboundResult> wait(const Deadline& deadline) const;

   private:
    Unbound& unbound_;
    std::shared_ptr<UnboundQueryState> state_;
  };

  /// Returns nullopt if the deadline passes first.
  std::optional<UnboundResult> resolve(const Question& question, const Deadline& deadline);

 private:
  class Context;
  std::unique_ptr<Context> context_;
};

std::string unbound_library_version();

}  // namespace certdir
