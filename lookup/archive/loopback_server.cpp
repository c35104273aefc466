#include "lookup/archive/loopback_server.hpp"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/socket.h>

#include <array>
#include <cerrno>
#include <list>

#include "base/blocked_signals.hpp"
#include "base/error.hpp"
#include "dns/tcp_framing.hpp"
#include "lookup/resolver/loopback_socket.hpp"

namespace certdir {

struct LoopbackServer::Connection {
  Descriptor socket;
  std::string received = {};
  std::string unsent = {};
};

LoopbackServer::LoopbackServer(Respond respond)
    : respond_(std::move(respond)),
      listener_(socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)),
      endpoint_(bind_to_loopback(listener_)) {
  const int on = 1;
  if (setsockopt(listener_.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on) != 0 ||
      listen(listener_.get(), SOMAXCONN) != 0)
    throw failure("cannot listen on 127.0.0.1: {}", errno_text());
  const AllSignalsBlocked blocked;
  thread_ = std::thread([this] { serve(); });
}

LoopbackServer::~LoopbackServer() {
  stop_.notify();
  thread_.join();
}

void LoopbackServer::serve() const {
  std::list<Connection> connections;
  while (true) {
    std::vector<pollfd> watched{{stop_.fd(), POLLIN, 0}, {listener_.get(), POLLIN, 0}};
    for (const Connection& connection : connections)
      watched.push_back({connection.socket.get(), static_cast<short>(connection.unsent.empty() ? POLLIN : POLLOUT), 0});
    if (poll(watched.data(), watched.size(), -1) < 0) continue;
    if (watched[0].revents != 0) return;
    std::size_t index = 2;
    connections.remove_if([&](Connection& connection) { return watched[index++].revents != 0 && !step(connection); });
    if (watched[1].revents == 0) continue;
    if (Descriptor accepted{accept4(listener_.get(), nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC)})
      connections.push_back({std::move(accepted)});
  }
}

/// Sends pending output, or else reads and answers queries. Returns false when the connection should be closed.
bool LoopbackServer::step(Connection& connection) const {
  const int fd = connection.socket.get();
  if (!connection.unsent.empty()) {
    const ssize_t count = send(fd, connection.unsent.data(), connection.unsent.size(), MSG_NOSIGNAL);
    if (count > 0) connection.unsent.erase(0, static_cast<std::size_t>(count));
    return count >= 0 || errno == EAGAIN;
  }
  std::array<char, 2048> buffer{};
  const ssize_t count = recv(fd, buffer.data(), buffer.size(), 0);
  if (count <= 0) return count < 0 && errno == EAGAIN;
  connection.received.append(buffer.data(), static_cast<std::size_t>(count));
  try {
    for (const Bytes& query : take_complete_messages(connection.received))
      connection.unsent += as_text(with_length_prefix(reply_to(Message::decode(query))));
    return true;
  } catch (const std::exception&) {
    return false;
  }
}

Bytes LoopbackServer::reply_to(const Message& query) const {
  const auto finish = [&query](Message reply) {
    reply.id = query.id;
    reply.response = reply.authoritative = reply.recursion_available = true;
    reply.questions = query.questions;
    return reply.encode();
  };
  try {
    return finish(respond_(query.questions.at(0)));
  } catch (const Error&) {
    return finish({.rcode = Rcode::server_failure});
  }
}

}  // namespace certdir
