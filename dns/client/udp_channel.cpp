#include "dns/client/udp_channel.hpp"

#include <sys/socket.h>

#include <array>
#include <cerrno>

#include "dns/client/query.hpp"

namespace certdir {
namespace {

std::string errno_failure() {
  return errno == ECONNREFUSED ? "refused the connection: its port is closed; check that it runs"
                               : "cannot be reached: " + errno_text();
}

class UdpExchange final : public Exchange {
 public:
  UdpExchange(EventLoop& loop, Bytes query, OnOutcome on_outcome)
      : Exchange(loop, std::move(on_outcome)), query_(std::move(query)) {
    set_message_id(query_, random_message_id());
  }

  void start(EventLoop& loop, const Endpoint& server) {
    socket_ = server.start_connecting(SOCK_DGRAM);
    if (!socket_) return finish({{}, errno_failure()});
    watch_ = loop.watch(socket_.get(), [this](EventLoop::Readiness) { receive(); });
    repeat();
  }

  void repeat() override {
    if (socket_ && ::send(socket_.get(), query_.data(), query_.size(), 0) < 0 && errno != EAGAIN && errno != ENOBUFS)
      finish({{}, errno_failure()});
  }

 private:
  /// A datagram that is not the reply may be forged, so the wait for the real one goes on.
  void receive() {
    std::array<std::uint8_t, longest_message> buffer;  // recv() fills the part that is used
    const ssize_t size = recv(socket_.get(), buffer.data(), buffer.size(), 0);
    if (size < 0 && errno != EAGAIN && errno != EINTR) return finish({{}, errno_failure()});
    const ByteView reply(buffer.data(), static_cast<std::size_t>(std::max<ssize_t>(size, 0)));
    if (is_reply_to(reply, query_)) finish({to_bytes(reply)});
  }

  Bytes query_;
  Descriptor socket_;
  EventLoop::Subscription watch_;
};

class UdpChannel final : public Channel {
 public:
  UdpChannel(EventLoop& loop, Endpoint server) : loop_(loop), server_(std::move(server)) {}

  std::shared_ptr<Exchange> send(Bytes query, Exchange::OnOutcome on_outcome) override {
    auto exchange = std::make_shared<UdpExchange>(loop_, std::move(query), std::move(on_outcome));
    exchange->start(loop_, server_);
    return exchange;
  }

 private:
  EventLoop& loop_;
  Endpoint server_;
};

}  // namespace

std::unique_ptr<Channel> make_udp_channel(EventLoop& loop, const Endpoint& server) {
  return std::make_unique<UdpChannel>(loop, server);
}

}  // namespace certdir
