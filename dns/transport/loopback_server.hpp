#pragma once

#include <functional>
#include <thread>

#include "base/descriptor.hpp"
#include "base/endpoint.hpp"
#include "base/ip_address.hpp"
#include "dns/message.hpp"

namespace certdir {

/// Answers DNS questions over TCP, on a loopback port that the kernel picks, for as long as it exists.
class LoopbackServer {
 public:
  /// Gives the response code and the sections. If it throws an Error, the answer is SERVFAIL.
  using Respond = std::function<Message(const Question&)>;

  explicit LoopbackServer(Respond respond);
  LoopbackServer(const LoopbackServer&) = delete;
  LoopbackServer& operator=(const LoopbackServer&) = delete;
  ~LoopbackServer();

  Endpoint endpoint() const;

 private:
  struct Connection;
  void serve() const;
  bool step(Connection& connection) const;
  Bytes reply_to(const Message& query) const;

  Respond respond_;
  Descriptor listener_;
  std::uint16_t port_ = 0;
  Wakeup stop_;
  std::thread thread_;
};

}  // namespace certdir
