// Provides a small DNS server on the loopback interface, which is used to replay records from a file.
#pragma once

#include <functional>
#include <list>
#include <thread>

#include "base/system/descriptor.hpp"
#include "dns/message.hpp"
#include "net/endpoint.hpp"
#include "net/ip_address.hpp"

namespace certdir {

/// Answers DNS queries over TCP, on a loopback port that the kernel picks, until the object is destroyed.
class LoopbackServer {
 public:
  /// Returns the RCODE and the record sections of the response. If it throws an Error, the response is SERVFAIL.
  using Respond = std::function<Message(const Question&)>;

  explicit LoopbackServer(Respond respond);
  LoopbackServer(const LoopbackServer&) = delete;
  LoopbackServer& operator=(const LoopbackServer&) = delete;
  ~LoopbackServer();

  const Endpoint& endpoint() const { return endpoint_; }

 private:
  struct Connection;
  void serve() const;
  bool serve_once(std::list<Connection>& connections) const;
  bool answer_queries(Connection& connection) const;
  Bytes reply_to(const Message& query) const;

  Respond respond_;
  Descriptor listener_;
  Endpoint endpoint_;
  Wakeup stop_;
  std::thread thread_;
};

}  // namespace certdir
