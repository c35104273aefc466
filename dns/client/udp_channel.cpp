#include "dns/client/udp_channel.hpp"

#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <vector>

#include "base/system/errno_blame.hpp"
#include "dns/client/query.hpp"

namespace certdir {
namespace {

QueryFailure errno_failure() {
  const int number = errno;
  if (number == ECONNREFUSED)
    return QueryFailure::of_server("refused the connection: its port is closed; check that it runs");
  return failure_of([number] { throw_socket_error(number, "cannot be reached"); }).value();
}

/// Idle sockets stay open until the run ends, so they may take only a small share of the descriptors.
std::size_t max_idle_sockets(const Endpoint& server) {
  return server.address.is_loopback() ? std::min<std::size_t>(64, open_file_limit() / 16) : 0;
}

/// Supplies sockets that are connected to one server.
class SocketPool {
 public:
  explicit SocketPool(Endpoint server) : server_(std::move(server)), max_idle_(max_idle_sockets(server_)) {}

  /// If a socket cannot be opened, the result is closed and errno says why.
  Descriptor take() {
    if (idle_.empty()) return server_.start_connecting(SOCK_DGRAM);
    Descriptor socket = std::move(idle_.back());
    idle_.pop_back();
    return socket;
  }

  /// Give back only a socket for which no further reply is expected.
  void give_back(Descriptor socket) {
    if (idle_.size() < max_idle_) idle_.push_back(std::move(socket));
  }

 private:
  Endpoint server_;
  std::size_t max_idle_;
  std::vector<Descriptor> idle_;
};

class UdpExchange final : public Exchange {
 public:
  UdpExchange(EventLoop& loop, SocketPool& sockets, Bytes query, OnOutcome on_outcome)
      : Exchange(loop, std::move(on_outcome)), sockets_(sockets), query_(std::move(query)) {
    set_message_id(query_, random_message_id());
  }

  void start(EventLoop& loop) {
    socket_ = sockets_.take();
    if (!socket_) return finish(errno_failure());
    const auto watch = [&] { watch_ = loop.watch(socket_.get(), [this](EventLoop::Readiness) { receive(); }); };
    if (auto failure = failure_of(watch)) return finish(std::move(*failure));
    repeat();
  }

  void repeat() override {
    ++times_sent_;
    if (socket_ && ::send(socket_.get(), query_.data(), query_.size(), 0) < 0 && errno != EAGAIN && errno != ENOBUFS)
      finish(errno_failure());
  }

 private:
  /// A datagram that is not the reply may be forged, so the wait for the real one goes on.
  void receive() {
    std::array<std::uint8_t, longest_message> buffer;  // recv() fills the part that is used
    const ssize_t size = recv(socket_.get(), buffer.data(), buffer.size(), 0);
    if (size < 0 && errno != EAGAIN && errno != EINTR) return finish(errno_failure());
    const ByteView reply(buffer.data(), static_cast<std::size_t>(std::max<ssize_t>(size, 0)));
    if (!is_reply_to(reply, query_)) return;
    finish(to_bytes(reply));
    watch_ = {};
    // A query that was sent twice may get a second reply.
    if (times_sent_ == 1) sockets_.give_back(std::move(socket_));
  }

  SocketPool& sockets_;
  Bytes query_;
  int times_sent_ = 0;
  Descriptor socket_;
  EventLoop::Subscription watch_;
};

class UdpChannel final : public Channel {
 public:
  UdpChannel(EventLoop& loop, Endpoint server) : loop_(loop), sockets_(std::move(server)) {}

  std::shared_ptr<Exchange> send(Bytes query, Exchange::OnOutcome on_outcome) override {
    auto exchange = std::make_shared<UdpExchange>(loop_, sockets_, std::move(query), std::move(on_outcome));
    exchange->start(loop_);
    return exchange;
  }

 private:
  EventLoop& loop_;
  SocketPool sockets_;
};

}  // namespace

std::unique_ptr<Channel> make_udp_channel(EventLoop& loop, const Endpoint& server) {
  return std::make_unique<UdpChannel>(loop, server);
}

}  // namespace certdir
