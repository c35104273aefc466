#include "dns/client/throttle.hpp"

#include <algorithm>

namespace certdir {
namespace {

/// One lookup never has this many queries open.
constexpr std::size_t many_queries = 32;
/// A query that is refused this often, while others are answered, is probably refused for its name.
constexpr std::size_t max_refusals = 3;
/// The delays up to this one add up to over a second, after which a limit on the rate of queries starts afresh.
constexpr Milliseconds longest_delay(640);
/// Only what happened within this time says anything about the server's present load.
constexpr Milliseconds load_window = Seconds(3);
constexpr Milliseconds longest_pause = Seconds(60);

}  // namespace

Throttle::Query::Query(Throttle& throttle, Handlers handlers) : throttle_(throttle), handlers_(std::move(handlers)) {
  ++throttle_.open_queries_;
}

void Throttle::Query::start() {
  if (throttle_.waiting_.empty() && Clock::now() >= throttle_.retry_after_) return send();
  queue_position_ = throttle_.waiting_.insert(throttle_.waiting_.end(), this);
  throttle_.send_waiting_soon();
}

void Throttle::Query::send() {
  if (queue_position_) throttle_.waiting_.erase(*std::exchange(queue_position_, std::nullopt));
  is_in_flight_ = true;
  throttle_.note_sent();
  answers_at_send_ = throttle_.answers_;
  handlers_.send();
}

void Throttle::Query::note_refusal() {
  is_server_busy_ = false;
  retry_or_give_up();
}

/// While the server is overloaded, a refused query returns to the queue. It goes to the back if the server has answered
/// nothing since it last refused this query, because the fault may then be the query's. Otherwise the query is retried
/// by itself, after a delay.
void Throttle::Query::retry_or_give_up() {
  const bool has_answered_others = std::exchange(answers_at_refusal_, throttle_.answers_) != throttle_.answers_;
  const bool goes_first = !std::exchange(was_refused_, true) || has_answered_others;
  if (has_answered_others) ++refusals_;
  if (throttle_.is_overloaded() && refusals_ <= max_refusals) return return_to_queue(goes_first);
  end();
  delay_retry();
}

/// The delay doubles each time. Once it has passed its maximum and nothing points to overload, the refusal is final.
void Throttle::Query::delay_retry() {
  const bool is_final =
      !is_server_busy_ && delay_ > longest_delay && throttle_.in_flight_ < many_queries && !throttle_.is_overloaded();
  timer_ = throttle_.loop_.after(is_final ? Milliseconds(0) : std::min(delay_, longest_delay),
                                 [this, is_final] { is_final ? give_up() : retry_if_useful(); });
  delay_ = 2 * std::min(delay_, longest_delay);
}

/// Another try makes sense once the server has finished some other query, or if it may be limiting our rate.
void Throttle::Query::retry_if_useful() {
  if (throttle_.answers_ != answers_at_send_ || throttle_.may_limit_rate() || is_server_busy_) return start();
  throttle_.in_flight_ > 0 ? delay_retry() : give_up();
}

void Throttle::Query::note_busy(std::optional<Milliseconds> pause) {
  if (pause) throttle_.retry_after_ = std::max(throttle_.retry_after_, Clock::now() + std::min(*pause, longest_pause));
  is_server_busy_ = true;
  retry_or_give_up();
}

void Throttle::Query::return_to_queue(bool goes_first) {
  queue_position_ = throttle_.waiting_.insert(goes_first ? throttle_.waiting_.begin() : throttle_.waiting_.end(), this);
  is_in_flight_ = false;
  throttle_.limit_ = --throttle_.in_flight_;
  throttle_.send_waiting_soon();
}

void Throttle::Query::give_up() {
  const auto give_up = std::move(handlers_.give_up);
  give_up();
}

/// A small limit doubles in each round trip. A large one is near what the server can take, and grows slowly.
void Throttle::Query::note_answer() {
  if (was_refused_) throttle_.last_overload_ = Clock::now();
  if (++throttle_.answers_ % 16 == 0 || throttle_.limit_ < many_queries / 2) ++throttle_.limit_;
  throttle_.delay_ = first_delay;
  throttle_.is_probe_scheduled_ = false;
  throttle_.probe_timer_ = {};
  end();
}

void Throttle::Query::end() {
  timer_ = {};
  if (queue_position_) throttle_.waiting_.erase(*std::exchange(queue_position_, std::nullopt));
  if (std::exchange(is_in_flight_, false)) --throttle_.in_flight_;
  try {
    throttle_.send_waiting_soon();
  } catch (const std::bad_alloc&) {
    throttle_.loop_.note_lost_work();  // a destructor calls this
  }
}

void Throttle::note_sent() {
  ++in_flight_;
  latest_sends_.push_back(Clock::now());
  if (latest_sends_.size() > many_queries) latest_sends_.pop_front();
}

bool Throttle::is_overloaded() const { return last_overload_ && Clock::now() - *last_overload_ < load_window; }

/// A server that has answered before may be limiting our rate if many queries are open, or were sent just now.
bool Throttle::may_limit_rate() const {
  const bool has_sent_many = latest_sends_.size() == many_queries && Clock::now() - latest_sends_.front() < load_window;
  return answers_ > 0 && (open_queries_ >= many_queries || has_sent_many);
}

/// The handlers run from a timer, so that none runs in the middle of another.
void Throttle::send_waiting_soon() {
  if (waiting_.empty() || std::exchange(is_sending_scheduled_, true)) return;
  send_timer_ = loop_.at(std::max(Clock::now(), retry_after_), [this] { send_waiting(); });
}

void Throttle::send_waiting() {
  is_sending_scheduled_ = false;
  if (Clock::now() < retry_after_) return send_waiting_soon();
  while (!waiting_.empty() && in_flight_ < limit_) waiting_.front()->send();
  if (!waiting_.empty() && !std::exchange(is_probe_scheduled_, true))
    probe_timer_ = loop_.after(delay_, [this] { allow_probe(); });
}

/// Lets one more query through. Without that, the queue would stand still while nothing is in flight, or only queries
/// that are never answered.
void Throttle::allow_probe() {
  is_probe_scheduled_ = false;
  if (waiting_.empty()) {
    delay_ = first_delay;
    return;
  }
  delay_ = std::min(2 * delay_, longest_delay);
  limit_ = std::max(limit_, in_flight_ + 1);
  send_waiting_soon();
}

}  // namespace certdir
