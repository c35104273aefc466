// Declares the interface of a way to reach one DNS server: UDP, TCP, TLS or HTTPS.
#pragma once

#include <functional>
#include <memory>
#include <string>

#include "base/bytes.hpp"
#include "base/system/event_loop.hpp"
#include "dns/client/outcome.hpp"

namespace certdir {

/// A connection on which queries wait and nothing arrives for this long is stalled, and new queries avoid it.
constexpr Milliseconds stalling_time = Seconds(2);

/// One query on its way. Destroying it cancels the query.
class Exchange : public std::enable_shared_from_this<Exchange> {
 public:
  using OnOutcome = std::function<void(Outcome)>;

  Exchange(EventLoop& loop, OnOutcome on_outcome) : loop_(loop), on_outcome_(std::move(on_outcome)) {}
  Exchange(const Exchange&) = delete;
  Exchange& operator=(const Exchange&) = delete;
  virtual ~Exchange() = default;

  /// Sends the query again, if it may have been lost.
  virtual void repeat() {}
  /// Passes the outcome on once the running callback has returned, so that the receiver is free to destroy anything.
  void finish(Outcome outcome) {
    loop_.post([weak = weak_from_this(), outcome = std::move(outcome)]() mutable {
      const auto self = weak.lock();
      if (self && self->on_outcome_) std::exchange(self->on_outcome_, {})(std::move(outcome));
    });
  }

 private:
  EventLoop& loop_;
  OnOutcome on_outcome_;
};

/// A channel lives on the loop's thread, and must outlive its exchanges.
class Channel {
 public:
  Channel() = default;
  Channel(const Channel&) = delete;
  Channel& operator=(const Channel&) = delete;
  virtual ~Channel() = default;

  /// The channel chooses the message ID.
  virtual std::shared_ptr<Exchange> send(Bytes query, Exchange::OnOutcome on_outcome) = 0;
  /// Starts to connect, so that a later query need not wait for that. The connection is closed if none comes soon.
  virtual void open() {}
  virtual bool is_open() const { return false; }
  /// Closes each connection that has had nothing to do for a while.
  virtual void close_if_idle() {}
};

}  // namespace certdir
