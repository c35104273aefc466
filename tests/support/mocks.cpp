#include "tests/support/mocks.hpp"

#include <array>

#include <netinet/in.h>
#include <poll.h>
#include <sys/socket.h>

#include "tests/support/servers.hpp"

namespace certdir::test {
namespace {

template <typename Call>
Descriptor loopback_socket(int type, int port, Call call) {
  Descriptor made(socket(AF_INET, type | SOCK_CLOEXEC, 0));
  const sockaddr_in address{AF_INET, htons(static_cast<std::uint16_t>(port)), {htonl(INADDR_LOOPBACK)}, {}};
  const int on = 1;
  if (port < 1024) setsockopt(made.get(), SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);  // one test after another uses it
  return call(made.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0 ? std::move(made)
                                                                                            : Descriptor();
}

Bytes receive_exactly(int socket, std::size_t size) {
  Bytes data(size);
  return size > 0 && recv(socket, data.data(), size, MSG_WAITALL) == static_cast<ssize_t>(size) ? data : Bytes();
}

}  // namespace

Descriptor bind_loopback(Transport transport, int port) {
  return loopback_socket(transport == Transport::tcp ? SOCK_STREAM : SOCK_DGRAM, port, bind);
}
Descriptor connect_loopback(int port) { return loopback_socket(SOCK_STREAM, port, connect); }

bool send_all(int socket, std::string_view data) {
  return send(socket, data.data(), data.size(), MSG_NOSIGNAL) == static_cast<ssize_t>(data.size());
}

Bytes receive_message(int socket) {
  const Bytes size = receive_exactly(socket, 2);
  return size.empty() ? size : receive_exactly(socket, ByteReader(size).u16());
}

bool send_message(int socket, ByteView message) {
  return send_all(socket, as_text(ByteWriter().u16(message.size()).bytes(message).take()));
}

Bytes exchange(int port, ByteView query) {
  const Descriptor connection = connect_loopback(port);
  return send_message(connection.get(), query) ? receive_message(connection.get()) : Bytes();
}

void forward(int client, int port, const std::function<bool()>& is_passing) {
  const Descriptor server = connect_loopback(port);
  std::array<pollfd, 2> ends{{{client, POLLIN, 0}, {server.get(), POLLIN, 0}}};
  std::array<char, 4096> buffer{};
  while (poll(ends.data(), ends.size(), -1) > 0) {
    const std::size_t from = ends[0].revents != 0 ? 0 : 1;
    const ssize_t count = recv(ends.at(from).fd, buffer.data(), buffer.size(), 0);
    if (count > 0 && !is_passing()) continue;
    if (count <= 0 || !send_all(ends.at(1 - from).fd, {buffer.data(), static_cast<std::size_t>(count)})) return;
  }
}

TcpMock::TcpMock(std::function<void(int)> serve, int port)
    : port_(port != 0 ? port : free_port()), listener_(bind_loopback(Transport::tcp, port_)) {
  REQUIRE(listen(listener_.get(), 64) == 0);
  acceptor_ = std::thread([this, serve = std::move(serve)] {
    while (wait_readable(listener_.get(), stop_)) {
      const int socket = accept4(listener_.get(), nullptr, nullptr, SOCK_CLOEXEC);
      connections_.emplace_back(Descriptor(socket), [serve, socket] {
        serve(socket);
        shutdown(socket, SHUT_RDWR);
      });
    }
  });
}

TcpMock::~TcpMock() {
  stop_.notify();
  acceptor_.join();
  for (auto& [socket, thread] : connections_) {
    shutdown(socket.get(), SHUT_RDWR);
    thread.join();
  }
}

DnsMock::DnsMock(int upstream, Tamper tamper)
    : upstream_(upstream),
      tamper_(std::move(tamper)),
      tcp_([this](int socket) {
        for (Bytes query; !(query = receive_message(socket)).empty();) {
          if (const Bytes answer = respond(query, Transport::tcp); !answer.empty()) send_message(socket, answer);
        }
      }),
      udp_(bind_loopback(Transport::udp, tcp_.port())),
      thread_([this] { serve_udp(); }) {}

DnsMock::~DnsMock() {
  stop_.notify();
  thread_.join();
}

Bytes DnsMock::respond(ByteView query, Transport transport) const {
  const Bytes real = exchange(upstream_, query);
  if (real.empty()) return {};
  Message answer = Message::decode(real);
  return tamper_(answer, transport) ? answer.encode() : Bytes();
}

void DnsMock::serve_udp() const {
  constexpr std::size_t udp_limit = 1232;
  while (wait_readable(udp_.get(), stop_)) {
    Bytes query(udp_limit);
    sockaddr peer{};
    socklen_t peer_size = sizeof peer;
    query.resize(std::max<ssize_t>(recvfrom(udp_.get(), query.data(), query.size(), 0, &peer, &peer_size), 0));
    Bytes answer = respond(query, Transport::udp);
    if (answer.size() > udp_limit) {
      Message cut = Message::decode(answer);
      blank(cut, cut.rcode);
      cut.truncated = true;
      answer = cut.encode();
    }
    if (!answer.empty()) sendto(udp_.get(), answer.data(), answer.size(), 0, &peer, peer_size);
  }
}

void blank(Message& answer, Rcode rcode) {
  answer.rcode = rcode;
  answer.answers.clear();
  answer.authority.clear();
}

}  // namespace certdir::test
