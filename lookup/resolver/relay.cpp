#include "lookup/resolver/relay.hpp"

#include <atomic>
#include <list>
#include <map>

#include "base/error.hpp"
#include "lookup/resolver/loopback_socket.hpp"
#include "mapping/owner_names.hpp"

namespace certdir {
namespace {

/// A reply is held only briefly, because libunbound counts its TTL from when it gets the reply.
constexpr Milliseconds holding_time = Seconds(3);

Bytes server_failure_for(const Message& query) {
  return Message{.id = query.id,
                 .response = true,
                 .recursion_available = true,
                 .rcode = Rcode::server_failure,
                 .questions = query.questions}
      .encode();
}

}  // namespace

Network::Network(const DnsServers& servers, bool wants_dnssec) {
  loop_.call([&] { stub_ = std::make_unique<StubResolver>(loop_, servers, wants_dnssec); });
}

Network::~Network() {
  loop_.call([this] { stub_.reset(); });
}

/// Apart from `socket` and `has_failed`, this belongs to the loop's thread.
class Relay::State : public std::enable_shared_from_this<State> {
 public:
  State(Network& network, std::size_t first_server, Milliseconds timeout)
      : network_(network), first_server_(first_server), timeout_(timeout) {}

  void start() {
    watch_ = network_.loop().watch(socket.fd(), [this](EventLoop::Readiness) { receive(); });
  }

  void fetch(const Question& question, const Deadline& deadline, std::function<void(std::string)> on_done) {
    if (is_fresh(question)) return on_done("");
    ask(question, deadline, [weak = weak_from_this(), question, on_done = std::move(on_done)](Outcome outcome) {
      if (const auto self = weak.lock(); self && outcome.failure.empty())
        self->hold(question, std::move(outcome.reply));
      on_done(std::move(outcome.failure));
    });
  }

  void prefetch(const Question& question) {
    if (is_fresh(question)) return;
    ask(question, Deadline(timeout_), [weak = weak_from_this(), question](Outcome outcome) {
      if (const auto self = weak.lock(); self && outcome.failure.empty())
        self->hold(question, std::move(outcome.reply));
    });
  }

  std::vector<Unanswered> unanswered() const {
    std::vector<Unanswered> all = failures_;
    for (const Question& question : passed_on_) all.push_back({question, ""});
    return all;
  }

  LoopbackSocket socket;
  std::atomic<bool> has_failed = false;

 private:
  struct Held {
    /// This is empty once libunbound has it.
    Bytes reply;
    EventLoop::Clock::time_point arrival;
    EventLoop::Subscription expiry;
  };

  void ask(const Question& question, const Deadline& deadline, Exchange::OnOutcome on_outcome) {
    // The issuer index holds a CA's certificate together with its CRL.
    const AnswerSize size =
        question.type == RrType::cert && indexed_zone(question.name) ? AnswerSize::large : AnswerSize::unknown;
    network_.stub().ask({question, size, first_server_}, deadline, std::move(on_outcome));
  }

  /// Returns whether libunbound has just had a reply, or can get one at once that is not out of date.
  bool is_fresh(const Question& question) const {
    const auto known = held_.find(question.key());
    return known != held_.end() &&
           (known->second.reply.empty() || EventLoop::Clock::now() - known->second.arrival < Seconds(1));
  }

  void hold(const Question& question, Bytes reply) {
    const std::string key = question.key();
    held_[key] = {std::move(reply), EventLoop::Clock::now(),
                  network_.loop().after(holding_time, [this, key] { held_.erase(key); })};
  }

  void receive() {
    try {
      while (const auto datagram = socket.receive()) {
        const Message query = Message::decode(datagram->content);
        if (query.questions.size() == 1) answer(query, datagram->port);
      }
    } catch (const Error&) {
      return;  // a malformed query is not from libunbound
    }
  }

  void answer(const Message& query, std::uint16_t port) {
    if (const auto known = held_.find(query.questions[0].key()); known != held_.end() && !known->second.reply.empty())
      return socket.send(reply_for(query, {std::move(known->second.reply)}), port);
    const auto place = passed_on_.insert(passed_on_.end(), query.questions[0]);
    ask(*place, Deadline(timeout_), [weak = weak_from_this(), query, port, place](Outcome outcome) {
      const auto self = weak.lock();
      if (!self) return;
      self->passed_on_.erase(place);
      self->socket.send(self->reply_for(query, std::move(outcome)), port);
    });
  }

  Bytes reply_for(const Message& query, Outcome outcome) {
    if (outcome.reply.size() > LoopbackSocket::longest_datagram)
      outcome.failure = "the answer is over 65,507 bytes; publish less at this name, or by URL";
    if (outcome.failure.empty()) {
      hold(query.questions[0], {});
      set_message_id(outcome.reply, query.id);
      return std::move(outcome.reply);
    }
    failures_.push_back({query.questions[0], std::move(outcome.failure)});
    has_failed = true;
    return server_failure_for(query);
  }

  Network& network_;
  std::size_t first_server_;
  Milliseconds timeout_;
  std::map<std::string, Held> held_;
  std::list<Question> passed_on_;
  std::vector<Unanswered> failures_;
  EventLoop::Subscription watch_;
};

Relay::Relay(Network& network, std::size_t first_server, Milliseconds timeout)
    : network_(network), state_(std::make_shared<State>(network, first_server, timeout)) {
  network_.loop().post([state = state_.get()] { state->start(); });
}

Relay::~Relay() {
  network_.loop().call([this] { state_.reset(); });
}

Endpoint Relay::endpoint() const { return state_->socket.endpoint(); }

void Relay::fetch(const Question& question, const Deadline& deadline, std::function<void(std::string)> on_done) {
  network_.loop().post([state = state_.get(), question, deadline, on_done = std::move(on_done)]() mutable {
    state->fetch(question, deadline, std::move(on_done));
  });
}

void Relay::prefetch(std::vector<Question> questions) {
  if (questions.empty()) return;
  network_.loop().post([state = state_.get(), questions = std::move(questions)] {
    for (const Question& question : questions) state->prefetch(question);
  });
}

bool Relay::has_reported_failure() const { return state_->has_failed; }

std::vector<Unanswered> Relay::unanswered() const {
  std::vector<Unanswered> all;
  network_.loop().call([&] { all = state_->unanswered(); });
  return all;
}

}  // namespace certdir
