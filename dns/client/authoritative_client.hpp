// Asks one authoritative name server over one transport, and never falls back to another.
#pragma once

#include <memory>

#include "dns/client/channel.hpp"
#include "dns/message.hpp"
#include "net/endpoint.hpp"

namespace certdir {

class AuthoritativeClient {
 public:
  enum class Transport { udp, tcp };

  AuthoritativeClient(const Endpoint& server, Transport transport);
  AuthoritativeClient(const AuthoritativeClient&) = delete;
  AuthoritativeClient& operator=(const AuthoritativeClient&) = delete;
  ~AuthoritativeClient();

  /// Returns an authoritative reply with its signatures, a referral if the question is for NS, or a truncated one over
  /// UDP. Otherwise it throws a failure, whose text is the rest of a sentence that starts with the server's name.
  Message ask(const Question& question, const Deadline& deadline);

 private:
  Outcome exchange(const Bytes& query, const Deadline& deadline);

  Transport transport_;
  EventLoop loop_;
  std::unique_ptr<Channel> channel_;
  std::shared_ptr<Exchange> exchange_;
};

}  // namespace certdir
