#include "tests/support/web_mocks.hpp"

#include <openssl/ssl.h>
#include <poll.h>
#include <sys/socket.h>

#include <array>
#include <cstdlib>

#include "base/owned.hpp"
#include "base/text.hpp"

namespace certdir::test {
namespace {

/// `receive` fills a buffer, as recv() does.
template <typename Receive>
std::optional<HttpRequest> read_request(const Receive& receive) {
  std::string text;
  std::array<char, 4096> buffer{};
  for (long count = 0; (count = receive(buffer.data(), static_cast<int>(buffer.size()))) > 0;) {
    text.append(buffer.data(), static_cast<std::size_t>(count));
    const std::size_t end = text.find("\r\n\r\n");
    if (end == std::string::npos) continue;
    const HttpRequest request{text.substr(0, end + 2), text.substr(end + 4)};
    const std::string length = lines_with(request.head, "Content-Length:");
    if (length.empty() || request.body.size() >= std::stoul(length.substr(length.find(':') + 1))) return request;
  }
  return std::nullopt;
}

std::shared_ptr<SSL_CTX> server_context(const Party& identity) {
  std::shared_ptr<SSL_CTX> context(SSL_CTX_new(TLS_server_method()), SSL_CTX_free);
  const ByteView der = identity.certificate.der();
  REQUIRE(SSL_CTX_use_certificate_ASN1(context.get(), static_cast<int>(der.size()), der.data()) == 1);
  REQUIRE(SSL_CTX_use_PrivateKey(context.get(), identity.key.get()) == 1);
  return context;
}

void serve_plain(int socket, const HttpMock::Respond& respond) {
  const auto request = read_request([socket](char* data, int size) { return recv(socket, data, size, 0); });
  if (request) send_all(socket, respond(*request));
}

void serve_tls(int socket, SSL_CTX* context, const HttpMock::Respond& respond) {
  const Owned<SSL, SSL_free> tls(SSL_new(context));
  if (SSL_set_fd(tls.get(), socket) != 1 || SSL_accept(tls.get()) != 1) return;
  const auto request = read_request([&tls](char* data, int size) { return SSL_read(tls.get(), data, size); });
  const std::string response = request ? respond(*request) : "";
  if (!response.empty()) SSL_write(tls.get(), response.data(), static_cast<int>(response.size()));
  SSL_shutdown(tls.get());
}

}  // namespace

void require_own_network() {
  REQUIRE_MESSAGE(std::getenv("CERTDIR_TEST_OWN_NETWORK") != nullptr, "run this test with tests/support/own-network");
}

std::string http_response(int status, std::string_view body, const std::string& headers) {
  return fmt::format("HTTP/1.1 {} Status\r\nConnection: close\r\n{}Content-Length: {}\r\n\r\n{}", status, headers,
                     body.size(), body);
}

HttpMock::HttpMock(Respond respond, const std::optional<Party>& identity, int port)
    : tcp_([respond = std::move(respond), context = identity ? server_context(*identity) : nullptr](
               int socket) { context ? serve_tls(socket, context.get(), respond) : serve_plain(socket, respond); },
           port) {}

std::string pass_on(const HttpRequest& request, int port) {
  const Descriptor server = connect_loopback(port);
  send_all(server.get(), request.head + "Connection: close\r\n\r\n" + request.body);
  std::string response;
  std::array<char, 4096> buffer{};
  for (ssize_t count = 0; (count = recv(server.get(), buffer.data(), buffer.size(), 0)) > 0;)
    response.append(buffer.data(), static_cast<std::size_t>(count));
  return response;
}

CuttingProxy::CuttingProxy(int upstream, int port)
    : upstream_(upstream),
      tcp_([this](int client) { forward_connection(client); }, port),
      udp_(bind_loopback(Transport::udp, tcp_.port())),
      thread_([this] { forward_datagrams(); }) {}

CuttingProxy::~CuttingProxy() {
  stop_.notify();
  thread_.join();
}

void CuttingProxy::note_length(std::size_t bytes) {
  for (std::size_t known = longest_; known < bytes && !longest_.compare_exchange_weak(known, bytes);) {
  }
}

void CuttingProxy::forward_connection(int client) {
  const Descriptor server = connect_loopback(upstream_);
  std::array<pollfd, 2> ends{{{client, POLLIN, 0}, {server.get(), POLLIN, 0}}};
  std::array<char, 4096> buffer{};
  for (std::size_t sent = 0; poll(ends.data(), ends.size(), -1) > 0;) {
    const bool is_request = ends[0].revents != 0;
    const ssize_t count = recv(is_request ? client : server.get(), buffer.data(), buffer.size(), 0);
    if (count <= 0) return;
    const std::string_view data(buffer.data(), static_cast<std::size_t>(count));
    if (is_request) {
      send_all(server.get(), data);
      continue;
    }
    const std::size_t room = limit_ - std::min<std::size_t>(limit_, sent);
    note_length(sent += data.size());
    if (!send_all(client, data.substr(0, room)) || data.size() > room) return;
  }
}

void CuttingProxy::forward_datagrams() {
  while (wait_readable(udp_.get(), stop_)) {
    Bytes query(512);
    sockaddr peer{};
    socklen_t peer_size = sizeof peer;
    query.resize(std::max<ssize_t>(recvfrom(udp_.get(), query.data(), query.size(), 0, &peer, &peer_size), 0));
    const Bytes reply = test::exchange(upstream_, query);
    note_length(reply.size());
    sendto(udp_.get(), reply.data(), std::min<std::size_t>(reply.size(), limit_), 0, &peer, peer_size);
  }
}

}  // namespace certdir::test
