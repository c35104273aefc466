// Provides a small DNS server on the loopback interface, which is used to replay records from a file.
#pragma once

#include <functional>
#include <list>

#include "base/system/event_loop.hpp"
#include "dns/message.hpp"
#include "net/endpoint.hpp"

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
  void accept_connection();
  void serve(std::list<Connection>::iterator connection);
  bool answer_queries(Connection& connection) const;
  Bytes reply_to(const Message& query) const;

  Respond respond_;
  Descriptor listener_;
  Endpoint endpoint_;
  // The members below `loop_` are used only on the loop's thread.
  EventLoop loop_;
  EventLoop::Subscription listening_;
  std::list<Connection> connections_;
};

}  // namespace certdir
