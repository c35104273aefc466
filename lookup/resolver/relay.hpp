// Stands between libunbound and the network, so that libunbound only validates and never chooses a server.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "base/endpoint.hpp"
#include "dns/client/stub_resolver.hpp"

namespace certdir {

/// The stub resolver and the thread that it lives on, which all relays of a run share.
class Network {
 public:
  Network(const DnsServers& servers, bool wants_dnssec);
  Network(const Network&) = delete;
  Network& operator=(const Network&) = delete;
  ~Network();

  EventLoop& loop() { return loop_; }
  /// Use this only on the loop's thread.
  StubResolver& stub() { return *stub_; }

 private:
  EventLoop loop_;
  std::unique_ptr<StubResolver> stub_;
};

/// A question that libunbound asked, and that no server has answered.
struct Unanswered {
  Question question;
  std::string cause;
};

/// Serves one libunbound context on a loopback port. A reply that was fetched beforehand is handed over at once, and
/// any other question is passed on to the network. Any thread but the loop's may call these methods.
class Relay {
 public:
  /// Questions start at the server `first_server`. Those that libunbound asks by itself get `timeout`.
  Relay(Network& network, std::size_t first_server, Milliseconds timeout);
  Relay(const Relay&) = delete;
  Relay& operator=(const Relay&) = delete;
  ~Relay();

  Endpoint endpoint() const;
  /// Starts to get the reply, and holds it for libunbound. By the deadline, `on_done` is called on the loop's thread
  /// with an empty text, or with the cause of a failure. libunbound never learns of such a failure, and so cannot
  /// remember it.
  void fetch(const Question& question, const Deadline& deadline, std::function<void(std::string)> on_done);
  /// Starts to fetch replies that will probably be needed soon.
  void prefetch(std::vector<Question> questions);

  /// Whether libunbound has been told of a failure, which it would remember for up to a minute.
  bool has_reported_failure() const;
  /// Returns the questions that failed, and then those that are still on their way, whose cause is empty.
  std::vector<Unanswered> unanswered() const;

 private:
  class State;
  Network& network_;
  std::shared_ptr<State> state_;
};

}  // namespace certdir
