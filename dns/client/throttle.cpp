#include "dns/client/throttle.hpp"

#include <algorithm>

namespace certdir {
namespace {

/// One lookup never has this many queries open.
constexpr std::size_t crowd = 32;
/// A query that is refused this often, while others are answered, is probably refused for its name.
constexpr std::size_t max_refusals = 3;
/// The delays up to this one add up to over a second, after which a limit on the rate of queries starts afresh.
constexpr Milliseconds longest_delay(640);
/// For so long, a crowd of queries or an overload is taken to go on.
constexpr Milliseconds memory_of_load = Seconds(3);
constexpr Milliseconds longest_pause = Seconds(60);

}  // namespace

/// Many queries in quick succession count as a crowd, even if few of them are open at once.
Throttle::Turn::Turn(Throttle& throttle, Handlers handlers) : throttle_(throttle), handlers_(std::move(handlers)) {
  ++throttle_.turns_;
  if (throttle_.turns_made_++ % crowd != 0) return;
  const auto now = Clock::now();
  if (now - std::exchange(throttle_.last_crowd_made_, now) < memory_of_load)
    throttle_.crowded_until_ = now + memory_of_load;
}

void Throttle::Turn::start() {
  if (throttle_.waiting_.empty() && Clock::now() >= throttle_.paused_until_) return send();
  place_ = throttle_.waiting_.insert(throttle_.waiting_.end(), this);
  throttle_.advance_soon();
}

void Throttle::Turn::send() {
  if (place_) throttle_.waiting_.erase(*std::exchange(place_, std::nullopt));
  is_in_flight_ = true;
  ++throttle_.in_flight_;
  answers_at_send_ = throttle_.answers_;
  handlers_.send();
}

void Throttle::Turn::note_refusal() {
  was_told_to_wait_ = false;
  back_off();
}

/// A query that is turned away again with no answer in between lets the others try first, since the fault may be its
/// own.
void Throttle::Turn::back_off() {
  const bool has_answered_others = std::exchange(answers_at_refusal_, throttle_.answers_) != throttle_.answers_;
  const bool goes_first = !std::exchange(was_refused_, true) || has_answered_others;
  if (has_answered_others) ++refusals_;
  if (throttle_.turns_ >= crowd) throttle_.crowded_until_ = Clock::now() + memory_of_load;
  if (throttle_.is_overloaded() && refusals_ <= max_refusals) return wait_again(goes_first);
  end();
  sleep();
}

void Throttle::Turn::sleep() {
  const bool is_hopeless =
      !was_told_to_wait_ && delay_ > longest_delay && throttle_.in_flight_ < crowd && !throttle_.is_overloaded();
  timer_ = throttle_.loop_.after(is_hopeless ? Milliseconds(0) : std::min(delay_, longest_delay),
                                 [this, is_hopeless] { is_hopeless ? give_up() : wake(); });
  delay_ = 2 * std::min(delay_, longest_delay);
}

/// Another try makes sense once the server has finished some other query, or if it may be limiting our rate.
void Throttle::Turn::wake() {
  const bool may_limit_rate = throttle_.answers_ > 0 && Clock::now() < throttle_.crowded_until_;
  if (throttle_.answers_ != answers_at_send_ || may_limit_rate || was_told_to_wait_) return start();
  throttle_.in_flight_ > 0 ? sleep() : give_up();
}

void Throttle::Turn::note_busy(std::optional<Milliseconds> pause) {
  if (pause)
    throttle_.paused_until_ = std::max(throttle_.paused_until_, Clock::now() + std::min(*pause, longest_pause));
  was_told_to_wait_ = true;
  back_off();
}

void Throttle::Turn::wait_again(bool goes_first) {
  place_ = throttle_.waiting_.insert(goes_first ? throttle_.waiting_.begin() : throttle_.waiting_.end(), this);
  is_in_flight_ = false;
  throttle_.limit_ = --throttle_.in_flight_;
  throttle_.advance_soon();
}

void Throttle::Turn::give_up() {
  const auto give_up = std::move(handlers_.give_up);
  give_up();
}

/// A small limit doubles in each round trip. A large one is near what the server can take, and grows slowly.
void Throttle::Turn::note_answer() {
  if (was_refused_) throttle_.overloaded_until_ = Clock::now() + memory_of_load;
  if (++throttle_.answers_ % 16 == 0 || throttle_.limit_ < crowd / 2) ++throttle_.limit_;
  throttle_.delay_ = first_delay;
  throttle_.is_try_due_ = false;
  throttle_.try_timer_ = {};
  end();
}

void Throttle::Turn::end() {
  timer_ = {};
  if (place_) throttle_.waiting_.erase(*std::exchange(place_, std::nullopt));
  if (std::exchange(is_in_flight_, false)) --throttle_.in_flight_;
  try {
    throttle_.advance_soon();
  } catch (const std::bad_alloc&) {
    throttle_.loop_.note_lost_work();  // a destructor calls this
  }
}

/// The handlers run from a timer, so that none runs in the middle of another.
void Throttle::advance_soon() {
  if (waiting_.empty() || std::exchange(is_advance_due_, true)) return;
  advance_timer_ = loop_.at(std::max(Clock::now(), paused_until_), [this] { advance(); });
}

void Throttle::advance() {
  is_advance_due_ = false;
  if (Clock::now() < paused_until_) return advance_soon();
  while (!waiting_.empty() && in_flight_ < limit_) waiting_.front()->send();
  if (!waiting_.empty() && !std::exchange(is_try_due_, true))
    try_timer_ = loop_.after(delay_, [this] { try_one_more(); });
}

/// Otherwise the queue would stand still if nothing is in flight, or only queries that are never answered.
void Throttle::try_one_more() {
  is_try_due_ = false;
  if (waiting_.empty()) {
    delay_ = first_delay;
    return;
  }
  delay_ = std::min(2 * delay_, longest_delay);
  limit_ = std::max(limit_, in_flight_ + 1);
  advance_soon();
}

}  // namespace certdir
