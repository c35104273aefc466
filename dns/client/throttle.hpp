// Holds queries back while their server pushes back with REFUSED, or with HTTP status 429 or 503.
#pragma once

#include <deque>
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
/// It lives on the loop's thread, and must outlive its queries.
class Throttle {
 public:
  /// A query that is in flight, in the queue, or waiting to be retried. Destroying it withdraws it.
  class Query {
   public:
    struct Handlers {
      std::function<void()> send;
      /// The refusal is final. This may destroy any query.
      std::function<void()> give_up;
    };

    Query(Throttle& throttle, Handlers handlers);
    Query(const Query&) = delete;
    Query& operator=(const Query&) = delete;
    ~Query() {
      end();
      --throttle_.open_queries_;
    }

    /// Calls `send`, either at once or when there is room.
    void start();
    /// Leads to `send` or to `give_up` later.
    void note_refusal();
    /// Leads to `send` later, and holds all queries back for `pause` if that is given.
    void note_busy(std::optional<Milliseconds> pause);
    void note_answer();
    void end();
    bool is_waiting() const { return queue_position_.has_value(); }

   private:
    friend class Throttle;
    void send();
    void retry_or_give_up();
    void return_to_queue(bool goes_first);
    void delay_retry();
    void retry_if_useful();
    void give_up();

    Throttle& throttle_;
    Handlers handlers_;
    bool is_in_flight_ = false, was_refused_ = false, is_server_busy_ = false;
    std::optional<std::list<Query*>::iterator> queue_position_;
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

  void send_waiting();
  void send_waiting_soon();
  void allow_probe();
  void note_sent();
  bool is_overloaded() const;
  bool may_limit_rate() const;

  EventLoop& loop_;
  std::list<Query*> waiting_;
  std::size_t open_queries_ = 0, in_flight_ = 0, limit_ = 0, answers_ = 0;
  /// When each of the latest queries was sent, the oldest first.
  std::deque<Clock::time_point> latest_sends_;
  /// When a query that had been refused was last answered.
  std::optional<Clock::time_point> last_overload_;
  /// The server's Retry-After header forbids any query before this time.
  Clock::time_point retry_after_;
  /// How long to wait for an answer before one more query is let through. It doubles until an answer comes.
  Milliseconds delay_ = first_delay;
  bool is_sending_scheduled_ = false, is_probe_scheduled_ = false;
  EventLoop::Subscription send_timer_, probe_timer_;
};

}  // namespace certdir
