// Carries DNS messages over a TCP or TLS connection (RFC 7766), without blocking.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "base/bytes.hpp"
#include "base/system/event_loop.hpp"
#include "dns/client/outcome.hpp"
#include "net/tls_session.hpp"

namespace certdir {

/// It lives on the loop's thread, in a shared_ptr. Only `on_end` may release it. No handler is called from send().
class MessageStream : public std::enable_shared_from_this<MessageStream> {
 public:
  struct Handlers {
    std::function<void(Bytes)> on_message;
    std::function<void(const QueryFailure&)> on_end;
  };

  /// `socket` may still be connecting.
  MessageStream(EventLoop& loop, Descriptor socket, std::optional<TlsSession> tls, Handlers handlers);

  void send(ByteView message);
  bool is_connected() const { return handshake_time_.has_value(); }
  /// Returns how long TCP's handshake took, which is one round trip, or nullopt if it has not ended.
  std::optional<EventLoop::Clock::duration> handshake_time() const { return handshake_time_; }

 private:
  void on_ready(EventLoop::Readiness ready);
  void flush();
  void receive();
  [[noreturn]] void fail() const;

  EventLoop& loop_;
  Descriptor socket_;
  std::optional<TlsSession> tls_;
  Handlers handlers_;
  std::string unsent_, received_;
  EventLoop::Clock::time_point start_ = EventLoop::Clock::now();
  std::optional<EventLoop::Clock::duration> handshake_time_;
  bool waits_to_write_ = true;
  bool is_flush_posted_ = false;
  bool has_ended_ = false;
  EventLoop::Subscription watch_;
};

}  // namespace certdir
