#include "dns/client/stream_channel.hpp"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <functional>
#include <list>
#include <map>
#include <memory>
#include <optional>
#include <string>

#include "base/bytes.hpp"
#include "base/error.hpp"
#include "base/system/errno_blame.hpp"
#include "base/system/event_loop.hpp"
#include "dns/client/outcome.hpp"
#include "dns/client/query.hpp"
#include "dns/tcp_framing.hpp"
#include "net/tls_session.hpp"

namespace certdir {
namespace {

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

void turn_on(int socket, int option) {
  const int on = 1;
  setsockopt(socket, IPPROTO_TCP, option, &on, sizeof on);
}

MessageStream::MessageStream(EventLoop& loop, Descriptor socket, std::optional<TlsSession> tls, Handlers handlers)
    : loop_(loop),
      socket_(std::move(socket)),
      tls_(std::move(tls)),
      handlers_(std::move(handlers)),
      watch_(loop.watch(socket_.get(), [this](EventLoop::Readiness ready) { on_ready(ready); })) {
  turn_on(socket_.get(), TCP_NODELAY);
  loop_.set_interest(socket_.get(), {true, true});
}

void MessageStream::send(ByteView message) {
  const Bytes framed = with_length_prefix(message);
  if (tls_) {
    tls_->write(as_text(framed));
  } else {
    unsent_ += as_text(framed);
  }
  // The messages of one turn of the loop go out together.
  if (waits_to_write_ || std::exchange(is_flush_posted_, true)) return;
  loop_.post([weak = weak_from_this()] {
    if (const auto self = weak.lock()) self->on_ready({.to_write = true});
  });
}

void MessageStream::on_ready(EventLoop::Readiness ready) {
  const auto self = shared_from_this();
  if (has_ended_) return;
  const auto failure = failure_of([&] {
    if (ready.to_read) receive();
    if (ready.to_write && !is_connected()) handshake_time_ = EventLoop::Clock::now() - start_;
    if (is_connected()) flush();
  });
  if (!failure) return;
  has_ended_ = true;
  watch_ = {};
  handlers_.on_end(*failure);
}

void MessageStream::fail() const {
  if (!is_connected() && errno == ECONNREFUSED) throw remote_failure("refused the TCP connection");
  throw_socket_error(errno, is_connected() ? "broke the connection" : "cannot be reached by TCP");
}

void MessageStream::flush() {
  is_flush_posted_ = false;
  if (tls_) unsent_ += tls_->take_output();
  const ssize_t count = unsent_.empty() ? 0 : ::send(socket_.get(), unsent_.data(), unsent_.size(), MSG_NOSIGNAL);
  if (count < 0 && is_shortage(errno)) fail();
  // After an error, replies may still be waiting to be read. receive() reports the error once it has them.
  if (count < 0 && errno != EAGAIN && errno != EINTR) unsent_.clear();
  unsent_.erase(0, static_cast<std::size_t>(std::max<ssize_t>(count, 0)));
  if (std::exchange(waits_to_write_, !unsent_.empty()) != !unsent_.empty())
    loop_.set_interest(socket_.get(), {true, waits_to_write_});
}

void MessageStream::receive() {
  std::array<char, 65536> buffer;  // recv() fills the part that is used
  const ssize_t count = recv(socket_.get(), buffer.data(), buffer.size(), 0);
  if (count < 0 && (errno == EAGAIN || errno == EINTR)) return;
  if (count < 0) fail();
  if (count == 0) throw remote_failure("closed the connection without an answer");
  // A peer that uses Nagle's algorithm holds its next message back until we acknowledge this one.
  turn_on(socket_.get(), TCP_QUICKACK);
  const std::string_view data(buffer.data(), static_cast<std::size_t>(count));
  received_ += tls_ ? tls_->read(data) : std::string(data);
  for (Bytes& message : take_complete_messages(received_)) handlers_.on_message(std::move(message));
}

using Clock = EventLoop::Clock;

constexpr Milliseconds idle_time(200);
constexpr std::size_t max_connections = 8;
/// This keeps free IDs easy to find, even if the server leaves many queries unanswered.
constexpr std::size_t max_outstanding = 16'384;

struct Outstanding {
  std::weak_ptr<Exchange> exchange;
  Bytes query;
  Clock::time_point first_sent = Clock::now();
  /// The failure of a copy is not reported, since the original may still be answered.
  bool is_copy = false;
  /// Set on a query that has been copied to a newer connection, and on a copy that is the last try.
  bool is_never_copied = false;

  void fail(const QueryFailure& failure) const {
    if (const auto waiting = exchange.lock(); waiting && !is_copy) waiting->finish(failure);
  }
};

struct Connection {
  std::shared_ptr<MessageStream> stream;
  std::map<std::uint16_t, Outstanding> outstanding = {};
  /// When the last reply came, or when the connection last stopped being idle.
  Clock::time_point last_progress = Clock::now();
  /// A server may close a connection that is idle or has served a query. Queries that cross with that are sent again.
  bool may_be_closed_in_order = false;

  bool is_stalled() const {
    return !outstanding.empty() &&
           (Clock::now() - last_progress > stalling_time || outstanding.size() >= max_outstanding);
  }
  bool is_awaited() const {
    return std::ranges::any_of(outstanding, [](const auto& entry) { return !entry.second.exchange.expired(); });
  }
  /// The next query may be waiting for the answer to another, so the time allows for that on a slow link.
  bool is_idle() const {
    const auto round_trip = stream->handshake_time();
    return round_trip && !is_awaited() && Clock::now() - last_progress > idle_time + 3 * *round_trip;
  }
};

class StreamChannel final : public Channel {
 public:
  StreamChannel(EventLoop& loop, Endpoint server, std::optional<TlsContext> tls)
      : loop_(loop), server_(std::move(server)), tls_(std::move(tls)) {}

  std::shared_ptr<Exchange> send(Bytes query, Exchange::OnOutcome on_outcome) override {
    auto exchange = std::make_shared<Exchange>(loop_, std::move(on_outcome));
    unused_timer_ = {};
    dispatch({exchange, std::move(query)});
    if (!std::exchange(is_watching_, true)) watch_for_stalls();
    return exchange;
  }

  void open() override {
    // If this fails, the first query that needs the connection tries again, and reports the failure.
    if (connections_.empty() && !failure_of([this] { connect().may_be_closed_in_order = true; })) close_when_idle();
  }

  void close_if_idle() override { connections_.remove_if(std::mem_fn(&Connection::is_idle)); }

  bool is_open() const override {
    return !connections_.empty() && connections_.back().stream->is_connected() && !connections_.back().is_stalled();
  }

 private:
  /// A client should not leave a connection idle (RFC 7766 section 6.2.3).
  void close_when_idle() {
    unused_timer_ = loop_.after(idle_time / 2, [this] {
      close_if_idle();
      if (!connections_.empty()) close_when_idle();
    });
  }

  void dispatch(const Outstanding& request, bool needs_new_connection = false) {
    if (request.exchange.expired()) return;
    const auto failure = failure_of([&] {
      Connection& connection = needs_new_connection && connections_.size() < max_connections ? connect() : current();
      if (connection.outstanding.empty()) connection.last_progress = Clock::now();
      std::uint16_t id = random_message_id();
      while (connection.outstanding.contains(id)) ++id;
      Bytes& query = connection.outstanding.emplace(id, request).first->second.query;
      set_message_id(query, id);
      connection.stream->send(query);
    });
    if (failure) request.fail(*failure);
  }

  void watch_for_stalls() {
    stall_timer_ = loop_.after(stalling_time / 4, [this] {
      repeat(take_stalled_queries());
      is_watching_ = std::ranges::any_of(connections_, &Connection::is_awaited);
      if (is_watching_) watch_for_stalls();
    });
  }

  /// Returns copies of the queries that wait on stalled connections, the oldest first.
  std::vector<Outstanding> take_stalled_queries() {
    std::vector<Outstanding> copies;
    for (Connection& connection : connections_) {
      if (!connection.is_stalled()) continue;
      for (auto& [id, request] : connection.outstanding) {
        if (!request.exchange.expired() && !std::exchange(request.is_never_copied, true))
          copies.push_back({request.exchange, request.query, request.first_sent, true});
      }
    }
    std::ranges::sort(copies, {}, &Outstanding::first_sent);
    return copies;
  }

  /// The oldest query may be what holds up the rest, so they go on another connection than it does.
  void repeat(std::vector<Outstanding> copies) {
    if (copies.empty()) return;
    connections_.remove_if([](const Connection& connection) { return !connection.is_awaited(); });
    copies.front().is_never_copied = true;
    for (std::size_t i = 0; i < copies.size(); ++i) dispatch(copies[i], i < 2);
  }

  Connection& current() {
    if (!connections_.empty() && !connections_.back().is_stalled()) return connections_.back();
    connections_.remove_if([](const Connection& connection) { return !connection.is_awaited(); });
    if (connections_.size() < max_connections) return connect();
    if (connections_.back().outstanding.size() >= max_outstanding)
      throw remote_failure("has too many queries outstanding");
    return connections_.back();
  }

  Connection& connect() {
    Descriptor socket = server_.start_connecting(SOCK_STREAM);
    if (!socket) throw_socket_error(errno, "cannot be reached by TCP");
    std::optional<TlsSession> session = tls_ ? std::optional(TlsSession(*tls_)) : std::nullopt;
    std::list<Connection> added(1);  // it joins the others only once it is complete
    const auto place = added.begin();
    MessageStream::Handlers handlers{[place](Bytes reply) { on_reply(*place, std::move(reply)); },
                                     [this, place](const QueryFailure& cause) { on_end(place, cause); }};
    place->stream = std::make_shared<MessageStream>(loop_, std::move(socket), std::move(session), std::move(handlers));
    connections_.splice(connections_.end(), added);
    return *place;
  }

  static void on_reply(Connection& connection, Bytes reply) {
    const auto request = connection.outstanding.find(reply.size() >= 2 ? message_id(reply) : 0);
    if (request == connection.outstanding.end() || !is_reply_to(reply, request->second.query)) return;
    if (const auto exchange = request->second.exchange.lock()) exchange->finish(std::move(reply));
    connection.outstanding.erase(request);
    connection.last_progress = Clock::now();
    connection.may_be_closed_in_order = true;
  }

  void on_end(std::list<Connection>::iterator place, const QueryFailure& cause) {
    const Connection ended = std::move(*place);
    connections_.erase(place);
    for (const auto& [id, request] : ended.outstanding) {
      if (ended.may_be_closed_in_order && !cause.is_local()) {
        dispatch(request);
      } else {
        request.fail(cause);
      }
    }
  }

  EventLoop& loop_;
  Endpoint server_;
  std::optional<TlsContext> tls_;
  /// New queries go to the last one.
  std::list<Connection> connections_;
  bool is_watching_ = false;
  EventLoop::Subscription stall_timer_, unused_timer_;
};

}  // namespace

std::unique_ptr<Channel> make_stream_channel(EventLoop& loop, const Endpoint& server, std::optional<TlsContext> tls) {
  return std::make_unique<StreamChannel>(loop, server, std::move(tls));
}

}  // namespace certdir
