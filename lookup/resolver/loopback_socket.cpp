#include "lookup/resolver/loopback_socket.hpp"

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

Endpoint bind_to_loopback(const Descriptor& socket) {
  sockaddr_in address = loopback(0);
  socklen_t size = sizeof address;
  if (!socket || bind(socket.get(), generic(address), size) != 0 ||
      getsockname(socket.get(), generic(address), &size) != 0)
    throw local_failure("cannot listen on 127.0.0.1: {}; the loopback interface must be up", errno_text());
  return {IpAddress::parse("127.0.0.1").value(), ntohs(address.sin_port)};
}

std::uint16_t local_ipv4_port(int fd) {
  sockaddr_in address{};
  socklen_t size = sizeof address;
  return getsockname(fd, generic(address), &size) == 0 && address.sin_family == AF_INET ? ntohs(address.sin_port) : 0;
}

LoopbackSocket::LoopbackSocket()
    : socket_(socket(AF_INET, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0)), endpoint_(bind_to_loopback(socket_)) {
  const int buffer_size = 1 << 20;
  if (setsockopt(fd(), SOL_SOCKET, SO_RCVBUF, &buffer_size, sizeof buffer_size) != 0)
    throw local_failure("cannot set up a socket on 127.0.0.1: {}", errno_text());
}

std::optional<LoopbackSocket::Datagram> LoopbackSocket::receive() const {
  constexpr std::size_t longest_query = 512;
  Bytes content(longest_query);
  sockaddr_in sender{};
  socklen_t size = sizeof sender;
  const ssize_t count = recvfrom(fd(), content.data(), content.size(), 0, generic(sender), &size);
  if (count < 0) return std::nullopt;
  content.resize(static_cast<std::size_t>(count));
  const bool is_local = sender.sin_addr.s_addr == htonl(INADDR_LOOPBACK);
  return Datagram{std::move(content), is_local ? ntohs(sender.sin_port) : std::uint16_t{0}};
}

void LoopbackSocket::send(ByteView content, std::uint16_t port) const {
  sockaddr_in receiver = loopback(port);
  sendto(fd(), content.data(), content.size(), 0, generic(receiver), sizeof receiver);
}

}  // namespace certdir
