// Provides an HTTP server that sends whatever a test tells it to, and a proxy that cuts a real server's replies off.
#pragma once

#include <atomic>
#include <limits>
#include <optional>

#include "tests/support/authority.hpp"
#include "tests/support/mocks.hpp"

namespace certdir::test {

/// Ends the test unless it runs under tests/support/own-network.
void require_own_network();

struct HttpRequest {
  std::string head, body;
};

/// Returns a whole HTTP/1.1 response. `headers` are further lines, each with its CRLF.
std::string http_response(int status, std::string_view body, const std::string& headers = "");

/// Serves one request on each connection.
class HttpMock {
 public:
  /// Returns the bytes to send, after which the connection is closed in order.
  using Respond = std::function<std::string(const HttpRequest&)>;

  /// With `identity`, it speaks TLS.
  explicit HttpMock(Respond respond, const std::optional<Party>& identity = {}, int port = 0);

  int port() const { return tcp_.port(); }

 private:
  TcpMock tcp_;
};

/// Passes `request` on to the web server on a loopback port, and returns all that it sends.
std::string pass_on(const HttpRequest& request, int port);

/// Forwards TCP and UDP to a loopback port.
class CuttingProxy {
 public:
  static constexpr std::size_t whole = std::numeric_limits<std::size_t>::max();

  explicit CuttingProxy(int upstream, int port = 0);
  CuttingProxy(const CuttingProxy&) = delete;
  CuttingProxy& operator=(const CuttingProxy&) = delete;
  ~CuttingProxy();

  int port() const { return tcp_.port(); }
  std::string address() const { return tcp_.address(); }
  /// From now on, each connection and each datagram passes on only so many bytes from the server.
  void cut_after(std::size_t bytes) { limit_ = bytes; }
  /// Returns the most that the server has sent in one connection or datagram since the last call.
  std::size_t take_longest_reply() { return longest_.exchange(0); }

 private:
  void forward_connection(int client);
  void forward_datagrams();
  void note_length(std::size_t bytes);

  int upstream_;
  std::atomic<std::size_t> limit_ = whole, longest_ = 0;
  TcpMock tcp_;
  Descriptor udp_;
  Wakeup stop_;
  std::thread thread_;
};

}  // namespace certdir::test
