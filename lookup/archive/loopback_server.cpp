#include "lookup/archive/loopback_server.hpp"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include <array>
#include <cerrno>
#include <list>
#include <thread>

#include "base/error.hpp"
#include "dns/tcp_framing.hpp"
#include "lookup/resolver/loopback_socket.hpp"

namespace certdir {
namespace {

/// libunbound would take a lost query for a fault of the file. So when descriptors or memory run short, the server
/// drops nothing: it pauses its loop, and is then called for the same work again.
void pause_for_shortage() { std::this_thread::sleep_for(Milliseconds(10)); }

}  // namespace

struct LoopbackServer::Connection {
  Descriptor socket;
  EventLoop::Subscription watch = {};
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
  loop_.call(
      [this] { listening_ = loop_.watch(listener_.get(), [this](EventLoop::Readiness) { accept_connection(); }); });
}

LoopbackServer::~LoopbackServer() {
  loop_.call([this] {
    listening_ = {};
    connections_.clear();
  });
}

void LoopbackServer::accept_connection() {
  try {
    std::list<Connection> added(1);
    const auto connection = added.begin();
    connection->socket = Descriptor(accept4(listener_.get(), nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC));
    if (!connection->socket) return pause_for_shortage();
    connection->watch =
        loop_.watch(connection->socket.get(), [this, connection](EventLoop::Readiness) { serve(connection); });
    connections_.splice(connections_.end(), added);
  } catch (const std::bad_alloc&) {
    pause_for_shortage();
  }
}

void LoopbackServer::serve(std::list<Connection>::iterator connection) {
  const int fd = connection->socket.get();
  try {
    if (!connection->transfer() || !answer_queries(*connection)) {
      connections_.erase(connection);
      return;
    }
    loop_.set_interest(fd, {.to_read = connection->unsent.empty(), .to_write = !connection->unsent.empty()});
  } catch (const std::exception&) {
    loop_.set_interest(fd, {.to_write = true});  // which the socket is ready for at once
    pause_for_shortage();
  }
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
