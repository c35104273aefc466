#pragma once

#include <memory>
#include <string>

#include "base/time.hpp"
#include "dns/message.hpp"

namespace certdir {

/// Signs requests and checks the replies to them, one exchange at a time. A reply that fails throws a refusal.
class Authenticator {
 public:
  /// No signature is larger, with two names of 255 bytes or an RSA-4096 signature and one name.
  static constexpr std::size_t max_bytes = 800;

  Authenticator() = default;
  Authenticator(const Authenticator&) = delete;
  Authenticator& operator=(const Authenticator&) = delete;
  virtual ~Authenticator() = default;

  virtual Bytes sign(ByteView request, Time now) = 0;
  /// For each message of the reply, in order. `reply` is `wire`, decoded.
  virtual void check(ByteView wire, const Message& reply, Time now) = 0;
  /// After the last one.
  virtual void finish() = 0;

  /// "the TSIG key update."
  virtual std::string describe() const = 0;
  /// What to add when a server refuses a request that was signed this way.
  virtual std::string_view refusal_hint() const { return ""; }
  virtual bool checks_replies() const { return true; }
};

}  // namespace certdir
