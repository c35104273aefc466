#include "dns/client/message_stream.hpp"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include <array>
#include <cerrno>

#include "base/error.hpp"
#include "base/system/errno_blame.hpp"
#include "dns/tcp_framing.hpp"

namespace certdir {
namespace {

void turn_on(int socket, int option) {
  const int on = 1;
  setsockopt(socket, IPPROTO_TCP, option, &on, sizeof on);
}

}  // namespace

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

}  // namespace certdir
