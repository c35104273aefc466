// Declares the interface that TSIG and SIG(0) implement to authenticate DNS transactions.
#pragma once

#include <memory>
#include <string>

#include "base/time.hpp"
#include "dns/message.hpp"

namespace certdir {

/// Signs requests and verifies their replies, one exchange at a time. A reply that fails verification throws a refusal.
class Authenticator {
 public:
  /// An upper bound on the size of a signature record. It allows for a TSIG with two names of 255 bytes, or a SIG(0)
  /// with an RSA-4096 signature and one name.
  static constexpr std::size_t max_bytes = 800;

  Authenticator() = default;
  Authenticator(const Authenticator&) = delete;
  Authenticator& operator=(const Authenticator&) = delete;
  virtual ~Authenticator() = default;

  virtual Bytes sign(ByteView request, Time now) = 0;
  /// Call this for each message of the reply, in order. `reply` is the decoded form of `wire`.
  virtual void check(ByteView wire, const Message& reply, Time now) = 0;
  /// Call this after the last message of the reply has been checked.
  virtual void finish() = 0;

  /// Names the key for messages, as in "the TSIG key update".
  virtual std::string describe() const = 0;
  /// Returns advice to append to the error when a server refuses a request that was signed this way.
  virtual std::string_view refusal_hint() const { return ""; }
  virtual bool checks_replies() const { return true; }
};

}  // namespace certdir
