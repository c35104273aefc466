#include "base/tcp_connection.hpp"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>

#include <algorithm>
#include <cerrno>

#include "base/errno_blame.hpp"
#include "base/error.hpp"

namespace certdir {
namespace {

bool is_transient() { return errno == EAGAIN || errno == EINTR; }

void wait_for(const Descriptor& socket, short event, const Deadline& deadline) {
  pollfd watched{socket.get(), event, 0};
  for (int ready = 0; (ready = poll(&watched, 1, static_cast<int>(deadline.remaining().count()))) <= 0;) {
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

void TcpConnection::send(ByteView data, const Deadline& deadline) {
  for (ByteView rest = data; !rest.empty();) {
    wait_for(socket_, POLLOUT, deadline);
    const ssize_t count = ::send(socket_.get(), rest.data(), rest.size(), MSG_NOSIGNAL);
    if (count < 0 && !is_transient()) throw_socket_error(errno, "the connection broke");
    if (count > 0) rest = rest.subspan(static_cast<std::size_t>(count));
  }
}

void TcpConnection::try_to_send(ByteView data) noexcept {
  ::send(socket_.get(), data.data(), data.size(), MSG_NOSIGNAL | MSG_DONTWAIT);
}

Bytes TcpConnection::receive_exactly(std::size_t size, const Deadline& deadline) {
  constexpr std::size_t step = 256 << 10;  // the peer states the size, so memory is taken only as the data arrives
  Bytes data;
  for (std::size_t done = 0; done < size;) {
    data.resize(std::min(size, done + step));
    wait_for(socket_, POLLIN, deadline);
    const ssize_t count = recv(socket_.get(), data.data() + done, data.size() - done, 0);
    if (count == 0) throw remote_failure("the server closed the connection before its reply was complete");
    if (count < 0 && !is_transient()) throw_socket_error(errno, "the connection broke");
    if (count > 0) done += static_cast<std::size_t>(count);
  }
  return data;
}

}  // namespace certdir
