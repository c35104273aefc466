#include "net/tcp_connection.hpp"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>

#include <algorithm>
#include <cerrno>
#include <utility>

#include "base/error.hpp"
#include "base/system/errno_blame.hpp"

namespace certdir {
namespace {

bool is_transient() { return errno == EAGAIN || errno == EINTR; }

void wait_for(const Descriptor& socket, short event, const Deadline& deadline) {
  pollfd watched{socket.get(), event, 0};
  for (int ready = 0; (ready = poll(&watched, 1, static_cast<int>(deadline.until_next_check().count()))) <= 0;) {
    deadline.check_not_cancelled();
    if (ready < 0 && !is_transient()) throw local_failure("cannot wait for a socket: {}", errno_text());
    if (deadline.passed()) throw remote_failure("timed out: the server did not respond within {}", deadline.describe());
  }
}

Descriptor connect_tcp(const Endpoint& server, const Deadline& deadline) {
  Descriptor socket = server.start_connecting(SOCK_STREAM);
  int problem = socket ? 0 : errno;
  if (socket) {
    wait_for(socket, POLLOUT, deadline);
    socklen_t size = sizeof problem;
    if (getsockopt(socket.get(), SOL_SOCKET, SO_ERROR, &problem, &size) != 0) problem = errno;
  }
  if (problem != 0)
    throw_socket_error(problem, "cannot connect", "; check that the server runs, and takes TCP on that port");
  const int on = 1;
  setsockopt(socket.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
  return socket;
}

}  // namespace

TcpConnection::TcpConnection(const Endpoint& server, const Deadline& deadline)
    : socket_(connect_tcp(server, deadline)) {}

void TcpConnection::start_tls(const TlsContext& context, const Deadline& deadline) {
  // Anyone on the network could have added this, and it must not pass for protected data.
  if (taken_ < received_.size()) throw remote_failure("the server sent unexpected data before the TLS handshake");
  TlsSession& tls = tls_.emplace(context);
  for (send_raw(tls.take_output(), deadline); !tls.is_ready(); send_raw(tls.take_output(), deadline))
    receive_more(deadline);
}

void TcpConnection::send(ByteView data, const Deadline& deadline) {
  if (!tls_) return send_raw(as_text(data), deadline);
  tls_->write(as_text(data));
  send_raw(tls_->take_output(), deadline);
}

void TcpConnection::send_raw(std::string_view data, const Deadline& deadline) {
  while (!data.empty()) {
    wait_for(socket_, POLLOUT, deadline);
    const ssize_t count = ::send(socket_.get(), data.data(), data.size(), MSG_NOSIGNAL);
    if (count < 0 && !is_transient()) throw_socket_error(errno, "the connection broke");
    if (count > 0) data.remove_prefix(static_cast<std::size_t>(count));
  }
}

void TcpConnection::receive_more(const Deadline& deadline) {
  constexpr std::size_t step = 64 << 10;
  std::string data(step, '\0');
  wait_for(socket_, POLLIN, deadline);
  const ssize_t count = recv(socket_.get(), data.data(), data.size(), 0);
  if (count == 0) throw remote_failure("the server closed the connection before its reply was complete");
  if (count < 0 && !is_transient()) throw_socket_error(errno, "the connection broke");
  if (count < 0) return;
  data.resize(static_cast<std::size_t>(count));
  received_.erase(0, std::exchange(taken_, 0));
  received_ += tls_ ? tls_->read(data) : data;
}

Bytes TcpConnection::receive_exactly(std::size_t size, const Deadline& deadline) {
  while (received_.size() - taken_ < size) receive_more(deadline);
  taken_ += size;
  return to_bytes(as_bytes(received_).subspan(taken_ - size, size));
}

}  // namespace certdir
