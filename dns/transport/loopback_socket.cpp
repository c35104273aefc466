#include "dns/transport/loopback_socket.hpp"

#include <netinet/in.h>
#include <sys/socket.h>

#include "base/error.hpp"

namespace certdir {
namespace {

sockaddr_in loopback(std::uint16_t port) {
  return {.sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
}

sockaddr* generic(sockaddr_in& address) { return reinterpret_cast<sockaddr*>(&address); }

}  // namespace

LoopbackSocket::LoopbackSocket() : socket_(socket(AF_INET, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)) {
  sockaddr_in address = loopback(0);
  socklen_t size = sizeof address;
  const int buffer_size = 1 << 20;
  if (!socket_ || setsockopt(fd(), SOL_SOCKET, SO_RCVBUF, &buffer_size, sizeof buffer_size) != 0 ||
      bind(fd(), generic(address), size) != 0 || getsockname(fd(), generic(address), &size) != 0) {
    throw failure("cannot listen on 127.0.0.1: {}; a lookup needs the loopback interface to be up", errno_text());
  }
  port_ = ntohs(address.sin_port);
}

Endpoint LoopbackSocket::endpoint() const { return {IpAddress::parse("127.0.0.1").value(), port_}; }

std::optional<LoopbackSocket::Datagram> LoopbackSocket::receive() const {
  constexpr std::size_t longest_query = 512;
  Bytes content(longest_query);
  sockaddr_in sender{};
  socklen_t size = sizeof sender;
  const ssize_t count = recvfrom(fd(), content.data(), content.size(), 0, generic(sender), &size);
  if (count < 0) return std::nullopt;
  content.resize(static_cast<std::size_t>(count));
  return Datagram{std::move(content), ntohs(sender.sin_port)};
}

void LoopbackSocket::send(ByteView content, std::uint16_t port) const {
  sockaddr_in receiver = loopback(port);
  sendto(fd(), content.data(), content.size(), 0, generic(receiver), sizeof receiver);
}

}  // namespace certdir
