// Stands between libunbound and the network, so that libunbound only validates and never chooses a server.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "base/system/cache.hpp"
#include "dns/client/stub_resolver.hpp"
#include "lookup/resolver/loopback_socket.hpp"
#include "lookup/resolver/own_ports.hpp"
#include "lookup/resolver/resolver_options.hpp"

namespace certdir {

/// All relays of a resolver share one.
class Network {
 public:
  /// `options` must outlive it.
  explicit Network(const ResolverOptions& options) {
    loop_.call(
        [&] { stub_ = std::make_unique<StubResolver>(loop_, options.servers, !options.anchors.empty(), options.log); });
  }
  Network(const Network&) = delete;
  Network& operator=(const Network&) = delete;
  ~Network() {
    loop_.call([this] { stub_.reset(); });
  }

  EventLoop& loop() { return loop_; }
  /// Use this only on the loop's thread.
  StubResolver& stub() { return *stub_; }

 private:
  EventLoop loop_;
  std::unique_ptr<StubResolver> stub_;
};

/// How long libunbound may go on treating a key as bad, or a question as failed, after one bad reply.
constexpr Seconds unbound_memory_of_faults(65);

/// A question that libunbound asked, and that no server has answered.
struct Unanswered {
  Question question;
  /// This is nullopt while the question is still on its way.
  std::optional<QueryFailure> failure;
};

/// Serves one libunbound context on a loopback port. A reply that was fetched beforehand is handed over at once, and
/// any other question is passed on to the network. Any thread but the loop's may call these methods.
class Relay {
 public:
  using OnFetched = std::function<void(std::optional<QueryFailure>)>;

  struct Setup {
    LoopbackSocket socket;
    /// A datagram from any other port is dropped.
    std::shared_ptr<const OwnPorts> client_ports;
    /// The position of the server at which questions start.
    std::size_t first_server;
    /// The least time for a question that libunbound asks by itself.
    Milliseconds timeout;
  };

  /// `cache` holds the replies that wait for libunbound, and must outlive the relay.
  Relay(Network& network, Cache& cache, Setup setup);
  Relay(const Relay&) = delete;
  Relay& operator=(const Relay&) = delete;
  ~Relay();

  /// Starts to get the reply, and holds it for libunbound. By the deadline, `on_done` is called on the loop's thread
  /// with the failure, if there is one. libunbound never learns of such a failure, and so cannot
  /// remember it. `on_done` is not called once the relay has been destroyed.
  void fetch(const Question& question, const Deadline& deadline, OnFetched on_done);
  /// Starts to fetch replies that will probably be needed soon.
  void prefetch(std::vector<Question> questions);
  /// Lets the questions that libunbound asks by itself from now on take at least until `deadline`.
  void allow_until(const Deadline& deadline);

  /// Whether libunbound has been told of a failure that it may still remember.
  bool has_reported_failure() const;
  /// Returns the unanswered questions that the answer to `question` depends on, with those that have failed first.
  /// They ask for the targets of its aliases, or for keys above these.
  std::vector<Unanswered> unanswered_for(const Question& question) const;

 private:
  class State;
  Network& network_;
  std::shared_ptr<State> state_;
};

inline bool is_for_keys(const Question& question) {
  return question.type == RrType::dnskey || question.type == RrType::ds;
}

}  // namespace certdir
