// Wraps libunbound, the validating resolver library, in a blocking interface with deadlines.
#pragma once

#include <memory>
#include <optional>

#include "base/time.hpp"
#include "dns/message.hpp"
#include "lookup/resolver/own_ports.hpp"
#include "lookup/resolver/resolver_options.hpp"
#include "net/endpoint.hpp"

namespace certdir {

/// An answer, and libunbound's verdict on it.
struct UnboundResult {
  Message message;
  bool secure = false;
  /// If the answer is bogus, this is the reason in libunbound's words.
  std::optional<std::string> why_bogus;

  bool is_good() const { return !why_bogus && message.rcode != Rcode::server_failure; }
};

class EventLoop;
struct UnboundQueryState;

/// Owns one libunbound context. It runs on a thread of its own, and any number of threads may wait for its results.
class Unbound {
 public:
  /// libunbound asks only `server`, which is a relay or a replay of ours. Its caches get `cache_bytes` together.
  Unbound(const ResolverOptions& options, const Endpoint& server, std::size_t cache_bytes);
  ~Unbound();

  /// One question, which one thread can start while another already waits for its result.
  class Query {
   public:
    Query(Unbound& unbound, const Question& question);
    void start() const;
    /// Call this in place of start(), to end the wait without a result.
    void abandon() const;
    /// Returns nullopt if the query is abandoned, or if the deadline passes first. Throws a local failure if
    /// libunbound's thread loses work meanwhile, or the loop of `relay` does.
    std::optional<UnboundResult> wait(const Deadline& deadline, const EventLoop* relay = nullptr) const;
    /// Returns whether libunbound has given its result, even if that came too late for wait().
    bool has_ended() const;

   private:
    Unbound& unbound_;
    std::shared_ptr<UnboundQueryState> state_;
  };

  /// Returns nullopt if the deadline passes first.
  std::optional<UnboundResult> resolve(const Question& question, const Deadline& deadline);
  std::shared_ptr<const OwnPorts> ports() const;
  /// Returns whether libunbound could not be set up, or has lost work for lack of memory or descriptors.
  bool is_broken() const;

 private:
  class Context;
  std::unique_ptr<Context> context_;
};

std::string unbound_library_version();

}  // namespace certdir
