#include "dns/primary/tcp_stream.hpp"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>

#include <cerrno>
#include <system_error>

#include "base/error.hpp"
#include "dns/tcp_framing.hpp"

namespace certdir {
namespace {

bool is_transient() { return errno == EAGAIN || errno == EINTR; }

void wait_for(const Descriptor& socket, short event, const Deadline& deadline) {
  pollfd watched{socket.get(), event, 0};
  while (poll(&watched, 1, static_cast<int>(deadline.remaining().count())) <= 0) {
    if (deadline.passed()) throw failure("timed out: the server did not respond within {}", deadline.describe());
  }
}

}  // namespace

Descriptor connect_tcp(const Endpoint& server, const Deadline& deadline) {
  Descriptor socket = server.start_connecting(SOCK_STREAM);
  int problem = socket ? 0 : errno;
  if (socket) {
    wait_for(socket, POLLOUT, deadline);
    socklen_t size = sizeof problem;
    if (getsockopt(socket.get(), SOL_SOCKET, SO_ERROR, &problem, &size) != 0) problem = errno;
  }
  if (problem != 0) {
    throw failure("cannot connect: {}; check that the server runs, and takes TCP on that port",
                  std::generic_category().message(problem));
  }
  const int on = 1;
  setsockopt(socket.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
  return socket;
}

void TcpStream::send(ByteView message, const Deadline& deadline) {
  const Bytes framed = with_length_prefix(message);
  for (ByteView rest = framed; !rest.empty();) {
    wait_for(socket_, POLLOUT, deadline);
    const ssize_t count = ::send(socket_.get(), rest.data(), rest.size(), MSG_NOSIGNAL);
    if (count < 0 && !is_transient()) throw failure("the connection broke: {}", errno_text());
    if (count > 0) rest = rest.subspan(static_cast<std::size_t>(count));
  }
}

Bytes TcpStream::receive_exactly(std::size_t size, const Deadline& deadline) {
  Bytes data(size);
  for (std::size_t done = 0; done < size;) {
    wait_for(socket_, POLLIN, deadline);
    const ssize_t count = recv(socket_.get(), data.data() + done, size - done, 0);
    if (count == 0) throw failure("the server closed the connection before its reply was complete");
    if (count < 0 && !is_transient()) throw failure("the connection broke: {}", errno_text());
    if (count > 0) done += static_cast<std::size_t>(count);
  }
  return data;
}

Bytes TcpStream::receive(const Deadline& deadline) {
  const Bytes size = receive_exactly(2, deadline);
  return receive_exactly(ByteReader(size).u16(), deadline);
}

}  // namespace certdir
