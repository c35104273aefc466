#pragma once

#include <list>
#include <thread>

#include "base/descriptor.hpp"
#include "dns/message.hpp"
#include "tests/support/test.hpp"

namespace certdir::test {

// Servers that misbehave in ways that real ones cannot be told to.

enum class Transport { udp, tcp };

/// Each is closed if the call failed.
Descriptor bind_loopback(Transport transport, int port);
Descriptor connect_loopback(int port);

bool send_all(int socket, std::string_view data);
/// A DNS message over TCP; empty when the connection ends.
Bytes receive_message(int socket);
bool send_message(int socket, ByteView message);
/// Asks the server on a loopback port.
Bytes exchange(int port, ByteView query);

/// Runs `serve` on a thread of its own for each TCP connection.
class TcpMock {
 public:
  explicit TcpMock(std::function<void(int socket)> serve);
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

/// A DNS server on UDP and TCP. It gets each answer from the server at `upstream`, and lets `tamper` change it, or
/// return false to stay silent.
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

/// Empties an answer, and gives it `rcode`.
void blank(Message& answer, Rcode rcode);

}  // namespace certdir::test
