#include "dns/client/stream_channel.hpp"

#include <sys/socket.h>

#include <algorithm>
#include <list>
#include <map>

#include "base/error.hpp"
#include "base/system/errno_blame.hpp"
#include "dns/client/message_stream.hpp"
#include "dns/client/query.hpp"

namespace certdir {
namespace {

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
