// Holds queries back while their server pushes back with REFUSED, or with HTTP status 429 or 503.
#pragma once

#include <functional>
#include <list>
#include <optional>

#include "base/system/event_loop.hpp"

namespace certdir {

/// There is no limit on the queries in flight until an overloaded server turns one away. The limit then drops to the
/// number that the server still holds, and grows again with each answer. It applies only while queries wait.
///
/// REFUSED may also mean that the server does not serve the name or the client, and 503 that one name fails. So it
/// counts as overload only once a refused query has been answered after all. Until then, each one is tried again by
/// itself and holds up no other.
///
/// It lives on the loop's thread, and must outlive its turns.
class Throttle {
 public:
  /// One query's place, in flight or in the queue. Destroying it gives the place up.
  class Turn {
   public:
    struct Handlers {
      std::function<void()> send;
      /// The refusal is final. This may destroy any turn.
      std::function<void()> give_up;
    };

    Turn(Throttle& throttle, Handlers handlers);
    Turn(const Turn&) = delete;
    Turn& operator=(const Turn&) = delete;
    ~Turn() {
      end();
      --throttle_.turns_;
    }

    /// Calls `send`, either at once or when there is room.
    void start();
    /// Leads to `send` or to `give_up` later.
    void note_refusal();
    /// Leads to `send` later, and holds all queries back for `pause` if that is given.
    void note_busy(std::optional<Milliseconds> pause);
    void note_answer();
    void end();
    bool is_waiting() const { return place_.has_value(); }

   private:
    friend class Throttle;
    void send();
    void back_off();
    void wait_again(bool goes_first);
    void sleep();
    void wake();
    void give_up();

    Throttle& throttle_;
    Handlers handlers_;
    bool is_in_flight_ = false, was_refused_ = false, was_told_to_wait_ = false;
    std::optional<std::list<Turn*>::iterator> place_;
    /// The server's count of answers when this query was last sent, and when it was last refused.
    std::size_t answers_at_send_ = 0, answers_at_refusal_ = 0;
    /// This counts only refusals between which the server answered other queries.
    std::size_t refusals_ = 0;
    Milliseconds delay_ = first_delay;
    EventLoop::Subscription timer_;
  };

  explicit Throttle(EventLoop& loop) : loop_(loop) {}

 private:
  using Clock = EventLoop::Clock;
  static constexpr Milliseconds first_delay{10};

  void advance();
  void advance_soon();
  void try_one_more();
  bool is_overloaded() const { return Clock::now() < overloaded_until_; }

  EventLoop& loop_;
  std::list<Turn*> waiting_;
  std::size_t turns_ = 0, turns_made_ = 0, in_flight_ = 0, limit_ = 0, answers_ = 0;
  Clock::time_point last_crowd_made_, paused_until_, crowded_until_, overloaded_until_;
  /// How long to wait for an answer before one more query is let through. It doubles until an answer comes.
  Milliseconds delay_ = first_delay;
  bool is_advance_due_ = false, is_try_due_ = false;
  EventLoop::Subscription advance_timer_, try_timer_;
};

}  // namespace certdir
