#include "lookup/resolver/relay.hpp"

#include <atomic>
#include <deque>
#include <list>

#include "base/containers.hpp"
#include "base/error.hpp"
#include "mapping/owner_names.hpp"

namespace certdir {
namespace {

using Instant = EventLoop::Clock::time_point;

/// A reply is held only briefly, because libunbound counts its TTL from when it gets the reply.
constexpr Milliseconds holding_time = Seconds(1);
/// For so long after libunbound has had a reply, it is taken to know the answer or to be working on it.
constexpr Milliseconds digesting_time = Seconds(3);

/// A reply that waits for libunbound. It is empty once libunbound has it.
struct HeldReply {
  Bytes wire;
};

struct AliasTarget {
  Name name;
};

Bytes server_failure_for(const Message& query) {
  return Message{.id = query.id,
                 .response = true,
                 .recursion_available = true,
                 .rcode = Rcode::server_failure,
                 .questions = query.questions}
      .encode();
}

/// Returns false if the reply starts with the records that were asked for, which spares decoding most replies again.
bool may_hold_aliases(ByteView reply, const Question& question) {
  constexpr std::size_t answer_count_at = 6, type_and_class = 4;
  if (ByteReader(reply).at(answer_count_at).u16() == 0) return false;
  ByteReader reader = ByteReader(reply).at(message_header_size);
  Name::read(reader);
  reader.take(type_and_class);
  return Name::read(reader) != question.name || static_cast<RrType>(reader.u16()) != question.type;
}

std::string alias_key(const Name& owner) { return Question{owner, RrType::cname}.key(); }

}  // namespace

/// Apart from the two times, this belongs to the loop's thread.
class Relay::State : public std::enable_shared_from_this<State> {
 public:
  State(Network& network, Cache& cache, Setup setup) : network_(network), cache_(cache), setup_(std::move(setup)) {}

  void start() {
    watch_ = network_.loop().watch(setup_.socket.fd(), [this](EventLoop::Readiness) { receive(); });
  }

  void fetch(const Question& question, const Deadline& deadline, OnFetched on_done) {
    if (cache_.find<HeldReply>(question.key())) return on_done(std::nullopt);
    ask(question, deadline, [this, question, on_done = std::move(on_done)](Outcome outcome) {
      if (auto* failure = std::get_if<QueryFailure>(&outcome)) return on_done(std::move(*failure));
      hold(question, std::get<Bytes>(std::move(outcome)), holding_time);
      on_done(std::nullopt);
    });
  }

  void prefetch(const Question& question) {
    fetch(question, own_deadline(), [](const std::optional<QueryFailure>& /*failure*/) {});
  }

  std::vector<Unanswered> unanswered_for(const Question& question) {
    const std::vector<Name> names = with_known_targets(question.name);
    const auto is_needed = [&](const Question& asked) {
      const auto is_below = [&](const Name& name) { return name.is_within(asked.name); };
      return is_for_keys(asked) ? std::ranges::any_of(names, is_below)
                                : asked.type == question.type && contains(names, asked.name);
    };
    std::vector<Unanswered> needed;
    for (const auto& [failed, forgotten_at] : failures_) {
      if (EventLoop::Clock::now() < forgotten_at && is_needed(failed.question)) needed.push_back(failed);
    }
    for (const Question& asked : passed_on_) {
      if (is_needed(asked)) needed.push_back({asked, std::nullopt});
    }
    return needed;
  }

  std::atomic<Instant> latest_deadline{}, remembers_failure_until{};

 private:
  Deadline own_deadline() const {
    const auto awaited = std::chrono::ceil<Milliseconds>(latest_deadline.load() - EventLoop::Clock::now());
    return Deadline(std::max(setup_.timeout, awaited));
  }

  /// `on_outcome` is dropped if this relay is destroyed first.
  void ask(const Question& question, const Deadline& deadline, Exchange::OnOutcome on_outcome) {
    // The issuer index holds a CA's certificate together with its CRL.
    const AnswerSize size =
        question.type == RrType::cert && indexed_zone(question.name) ? AnswerSize::large : AnswerSize::unknown;
    network_.stub().ask({question, size, setup_.first_server}, deadline,
                        [weak = weak_from_this(), on_outcome = std::move(on_outcome)](Outcome outcome) {
                          if (!weak.expired()) on_outcome(std::move(outcome));
                        });
  }

  void hold(const Question& question, Bytes reply, Milliseconds lifetime) {
    const std::size_t size = reply.capacity();
    cache_.keep(question.key(), HeldReply{std::move(reply)}, size, lifetime);
  }

  /// libunbound may cache an alias for longer than its target, and then asks for the target alone.
  void note_aliases(ByteView reply, const Question& question) {
    try {
      if (!may_hold_aliases(reply, question)) return;
      for (const Record& record : Message::decode(reply).answers) {
        if (record.type != RrType::cname) continue;
        cache_.keep(alias_key(record.owner), AliasTarget{record.target()}, record.rdata.size(),
                    Seconds(record.ttl) + unbound_memory_of_faults);
      }
    } catch (const Error&) {
      return;  // libunbound will reject the malformed record too
    }
  }

  std::vector<Name> with_known_targets(const Name& name) {
    constexpr std::size_t longest_chain = 16;
    std::vector<Name> names{name};
    while (names.size() < longest_chain) {
      const auto target = cache_.find<AliasTarget>(alias_key(names.back()));
      if (!target) break;
      names.push_back(target->name);
    }
    return names;
  }

  void receive() {
    while (const auto datagram = setup_.socket.receive()) {
      if (!setup_.client_ports->contains(datagram->port)) continue;
      const Message query = Message::decode(datagram->content);
      answer(query, datagram->port);
    }
  }

  void answer(const Message& query, std::uint16_t port) {
    const Question& question = query.questions.at(0);
    if (const auto held = cache_.find<HeldReply>(question.key()); held && !held->wire.empty())
      return setup_.socket.send(reply_for(query, held->wire), port);
    const auto place = passed_on_.insert(passed_on_.end(), question);
    ask(question, own_deadline(), [this, query, port, place](Outcome outcome) {
      passed_on_.erase(place);
      setup_.socket.send(reply_for(query, std::move(outcome)), port);
    });
  }

  Bytes reply_for(const Message& query, Outcome outcome) {
    const Question& question = query.questions[0];
    auto* reply = std::get_if<Bytes>(&outcome);
    if (reply == nullptr || reply->size() > LoopbackSocket::longest_datagram) {
      note_failure({question, reply == nullptr
                                  ? std::get<QueryFailure>(std::move(outcome))
                                  : QueryFailure::of_server(
                                        "the answer is over 65,507 bytes; publish less at this name, or by URL")});
      return server_failure_for(query);
    }
    hold(question, {}, digesting_time);
    note_aliases(*reply, question);
    set_message_id(*reply, query.id);
    return std::move(*reply);
  }

  void note_failure(Unanswered failed) {
    constexpr std::size_t max_failures = 256;  // libunbound has no more questions in flight at once
    remembers_failure_until = EventLoop::Clock::now() + unbound_memory_of_faults;
    failures_.emplace_front(std::move(failed), remembers_failure_until);
    if (failures_.size() > max_failures) failures_.pop_back();
  }

  Network& network_;
  Cache& cache_;
  Setup setup_;
  std::list<Question> passed_on_;
  /// The newest is first. Each has the time at which libunbound will have forgotten it.
  std::deque<std::pair<Unanswered, Instant>> failures_;
  EventLoop::Subscription watch_;
};

Relay::Relay(Network& network, Cache& cache, Setup setup)
    : network_(network), state_(std::make_shared<State>(network, cache, std::move(setup))) {
  network_.loop().post([state = state_.get()] { state->start(); });
}

Relay::~Relay() {
  network_.loop().call([this] { state_.reset(); });
}

void Relay::fetch(const Question& question, const Deadline& deadline, OnFetched on_done) {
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

void Relay::allow_until(const Deadline& deadline) {
  Instant latest = state_->latest_deadline;
  while (latest < deadline.end() && !state_->latest_deadline.compare_exchange_weak(latest, deadline.end())) {
  }
}

bool Relay::has_reported_failure() const { return EventLoop::Clock::now() < state_->remembers_failure_until.load(); }

std::vector<Unanswered> Relay::unanswered_for(const Question& question) const {
  std::vector<Unanswered> needed;
  network_.loop().call([&] { needed = state_->unanswered_for(question); });
  return needed;
}

}  // namespace certdir
