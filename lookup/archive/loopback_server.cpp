#include "lookup/archive/loopback_server.hpp"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/socket.h>

#include <array>
#include <cerrno>
#include <list>

#include "base/error.hpp"
#include "base/system/threads.hpp"
#include "dns/tcp_framing.hpp"
#include "lookup/resolver/loopback_socket.hpp"

namespace certdir {

struct LoopbackServer::Connection {
  Descriptor socket;
  std::string received = {};
  std::string unsent = {};

  /// Sends pending output, or else reads. Returns false when the connection should be closed.
  bool transfer() {
    if (!unsent.empty()) {
      const ssize_t count = send(socket.get(), unsent.data(), unsent.size(), MSG_NOSIGNAL);
      if (count > 0) unsent.erase(0, static_cast<std::size_t>(count));
      return count >= 0 || errno == EAGAIN;
    }
    std::array<char, 2048> buffer{};
    received.reserve(received.size() + buffer.size());
    const ssize_t count = recv(socket.get(), buffer.data(), buffer.size(), 0);
    if (count > 0) received.append(buffer.data(), static_cast<std::size_t>(count));
    return count > 0 || (count < 0 && errno == EAGAIN);
  }
};

LoopbackServer::LoopbackServer(Respond respond)
    : respond_(std::move(respond)),
      listener_(socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)),
      endpoint_(bind_to_loopback(listener_)) {
  const int on = 1;
  if (setsockopt(listener_.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on) != 0 ||
      listen(listener_.get(), SOMAXCONN) != 0)
    throw local_failure("cannot listen on 127.0.0.1: {}", errno_text());
  thread_ = start_thread([this] { serve(); });
}

LoopbackServer::~LoopbackServer() {
  stop_.notify();
  thread_.join();
}

/// libunbound would take a lost query for a fault of the file. So after a shortage nothing is dropped, and the same
/// work is tried again.
void LoopbackServer::serve() const {
  constexpr int pause_in_milliseconds = 10;
  std::list<Connection> connections;
  while (true) {
    try {
      if (!serve_once(connections)) return;
    } catch (const std::exception&) {
      pollfd stop{stop_.fd(), POLLIN, 0};
      if (poll(&stop, 1, pause_in_milliseconds) > 0) return;
    }
  }
}

/// Returns false when the server is to stop.
bool LoopbackServer::serve_once(std::list<Connection>& connections) const {
  connections.remove_if([this](Connection& connection) { return !answer_queries(connection); });
  std::vector<pollfd> watched{{stop_.fd(), POLLIN, 0}, {listener_.get(), POLLIN, 0}};
  for (const Connection& connection : connections)
    watched.push_back({connection.socket.get(), static_cast<short>(connection.unsent.empty() ? POLLIN : POLLOUT), 0});
  if (poll(watched.data(), watched.size(), -1) < 0) throw local_failure("poll: {}", errno_text());
  if (watched[0].revents != 0) return false;
  std::size_t index = 2;
  connections.remove_if(
      [&](Connection& connection) { return watched[index++].revents != 0 && !connection.transfer(); });
  if (watched[1].revents == 0) return true;
  std::list<Connection> added(1);
  added.front().socket = Descriptor(accept4(listener_.get(), nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC));
  if (!added.front().socket) throw local_failure("accept: {}", errno_text());
  connections.splice(connections.end(), added);
  return true;
}

/// Returns false if the peer has sent something that is not a query.
bool LoopbackServer::answer_queries(Connection& connection) const {
  std::string rest = connection.received, replies;
  try {
    for (const Bytes& query : take_complete_messages(rest)) {
      const Message decoded = Message::decode(query);
      if (decoded.questions.empty()) return false;
      replies += as_text(with_length_prefix(reply_to(decoded)));
    }
  } catch (const Error&) {
    return false;
  }
  connection.unsent += replies;
  connection.received = std::move(rest);
  return true;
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
