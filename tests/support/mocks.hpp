// Provides mock servers that misbehave in ways that real servers cannot be configured to.
#pragma once

#include <list>
#include <thread>

#include "base/system/descriptor.hpp"
#include "dns/message.hpp"
#include "tests/support/test.hpp"

namespace certdir::test {

enum class Transport { udp, tcp };

/// Both functions return a closed Descriptor on failure.
Descriptor bind_loopback(Transport transport, int port);
Descriptor connect_loopback(int port);

bool send_all(int socket, std::string_view data);
/// Reads one DNS message from a TCP socket. The result is empty when the connection ends.
Bytes receive_message(int socket);
bool send_message(int socket, ByteView message);
/// Sends `query` to the server on a loopback port, and returns the response.
Bytes exchange(int port, ByteView query);

/// Copies bytes both ways between a client and a loopback port, until either side closes. While `is_passing` returns
/// false, they are dropped.
void forward(
    int client, int port, const std::function<bool()>& is_passing = [] { return true; });

/// Runs `serve` on a thread of its own for each TCP connection.
class TcpMock {
 public:
  /// If `port` is 0, a free one is chosen.
  explicit TcpMock(std::function<void(int socket)> serve, int port = 0);
  TcpMock(const TcpMock&) = delete;
  TcpMock& operator=(const TcpMock&) = delete;
  ~TcpMock();

  int port() const { return port_; }
  std::string address() const { return fmt::format("127.0.0.1:{}", port_); }

 private:
  int port_;
  Descriptor listener_;
  Wakeup stop_;
  std::list<std::pair<Descriptor, std::thread>> connections_;
  std::thread acceptor_;
};

/// A DNS proxy on UDP and TCP. It gets each answer from the server on port `upstream` and passes it to `tamper`, which
/// may change the answer, or return false to drop it.
class DnsMock {
 public:
  using Tamper = std::function<bool(Message& answer, Transport transport)>;

  DnsMock(int upstream, Tamper tamper);
  DnsMock(const DnsMock&) = delete;
  DnsMock& operator=(const DnsMock&) = delete;
  ~DnsMock();

  std::string address() const { return tcp_.address(); }

 private:
  Bytes respond(ByteView query, Transport transport) const;
  void serve_udp() const;

  int upstream_;
  Tamper tamper_;
  TcpMock tcp_;
  Descriptor udp_;
  Wakeup stop_;
  std::thread thread_;
};

/// Clears the answer and authority sections, and sets the RCODE.
void blank(Message& answer, Rcode rcode);

}  // namespace certdir::test
