#include "dns/client/stub_resolver.hpp"

#include <algorithm>
#include <list>

#include "base/error.hpp"
#include "base/text.hpp"

namespace certdir {

/// Asks the next server as soon as one fails, or has been silent for too long. A silent server may still answer.
class StubResolver::Query {
 public:
  Query(StubResolver& resolver, Key key, const Request& request)
      : resolver_(resolver), key_(std::move(key)), request_(request) {
    for (const bool silent : {false, true}) {
      for (const auto& server : std::span(resolver.servers_).subspan(request.first_server)) {
        if (server->is_silent() == silent) turns_.push_back({server.get()});
      }
    }
    ask_next();
  }

  void add_waiter(const Deadline& deadline, Exchange::OnOutcome on_outcome) {
    watch_deadline(waiters_.insert(waiters_.end(), {std::move(on_outcome)}), deadline);
  }

 private:
  struct Turn {
    Upstream* server;
    std::unique_ptr<Upstream::Attempt> attempt = {};
    std::string failure = {};
  };
  struct Waiter {
    Exchange::OnOutcome on_outcome;
    EventLoop::Subscription timer = {};
  };

  void watch_deadline(std::list<Waiter>::iterator waiter, const Deadline& deadline) {
    waiter->timer = resolver_.loop_.after(deadline.until_next_check(), [this, waiter, deadline] {
      deadline.passed() || deadline.is_cancelled() ? time_out(waiter, deadline) : watch_deadline(waiter, deadline);
    });
  }

  void ask_next() {
    const std::size_t position = asked_++;
    Turn& turn = turns_[position];
    turn.attempt = std::make_unique<Upstream::Attempt>(
        *turn.server, request_.question, request_.size,
        [this, position](Outcome outcome) { on_outcome(position, std::move(outcome)); });
    timer_ = asked_ < turns_.size() ? resolver_.loop_.after(resolver_.patience_, [this] { ask_next(); })
                                    : EventLoop::Subscription();
  }

  void on_outcome(std::size_t position, Outcome outcome) {
    auto* failure = std::get_if<QueryFailure>(&outcome);
    if (failure == nullptr) {
      // Only an answer from a later server shows that the silence is the server's fault, and not the name's.
      for (const Turn& earlier : std::span(turns_).first(position)) {
        if (earlier.failure.empty()) earlier.attempt->note_overtaken();
      }
      return finish(outcome);
    }
    if (failure->is_local()) return finish(outcome);
    turns_[position].failure = std::move(failure->text);
    if (std::ranges::none_of(turns_, [](const Turn& turn) { return turn.failure.empty(); }))
      return finish(QueryFailure::of_server(account()));
    if (position + 1 == asked_ && asked_ < turns_.size()) ask_next();
  }

  std::string account() const {
    std::vector<std::string> parts;
    for (const Turn& turn : std::span(turns_).first(asked_))
      parts.push_back(turn.server->name() + " " + (turn.failure.empty() ? turn.attempt->progress() : turn.failure));
    return join(parts, ". ");
  }

  /// This destroys the query.
  void finish(const Outcome& outcome) {
    const std::list<Waiter> waiters = std::move(waiters_);
    resolver_.queries_.erase(resolver_.queries_.find(key_));
    for (const Waiter& waiter : waiters) waiter.on_outcome(outcome);
  }

  void time_out(std::list<Waiter>::iterator waiter, const Deadline& deadline) {
    const Outcome outcome = QueryFailure::of_server(fmt::format("timed out at {}: {}", deadline.describe(), account()));
    if (waiters_.size() == 1) return finish(outcome);
    const Exchange::OnOutcome on_outcome = std::move(waiter->on_outcome);
    waiters_.erase(waiter);
    on_outcome(outcome);
  }

  StubResolver& resolver_;
  Key key_;
  Request request_;
  std::vector<Turn> turns_;
  std::size_t asked_ = 0;
  std::list<Waiter> waiters_;
  EventLoop::Subscription timer_;
};

StubResolver::StubResolver(EventLoop& loop, const DnsServers& servers, bool wants_dnssec, const Log& log)
    : loop_(loop), patience_(servers.patience) {
  for (const DnsServer& server : servers.list)
    servers_.push_back(std::make_unique<Upstream>(loop, server, servers.ca_pem, wants_dnssec, log));
}

StubResolver::~StubResolver() = default;

void StubResolver::ask(const Request& request, const Deadline& deadline, Exchange::OnOutcome on_outcome) {
  // Most certificates are too large for UDP, and the handshake can run while the first question is on its way.
  if (!std::exchange(is_warm_, true)) servers_.front()->warm_up();
  const Key key{request.question.key(), request.first_server};
  std::unique_ptr<Query>& query = queries_[key];
  if (!query) query = std::make_unique<Query>(*this, key, request);
  query->add_waiter(deadline, std::move(on_outcome));
}

}  // namespace certdir
