#pragma once

#include <memory>
#include <optional>

#include "base/endpoint.hpp"
#include "base/time.hpp"
#include "dns/message.hpp"

namespace certdir {

struct ResolverOptions {
  /// None means the system's resolvers.
  std::vector<Endpoint> servers;
  /// DS and DNSKEY records. Without any, DNSSEC is off.
  std::vector<Record> anchors;
  /// Replaces the clock for signatures.
  std::optional<Time> at = {};
  /// The server replays this file.
  std::optional<std::string> archive = {};

  /// Whom the questions go to, for a message.
  std::string source() const;
};

/// An answer, and libunbound's verdict on it.
struct Validated {
  Message message;
  bool secure = false;
  /// In libunbound's words.
  std::optional<std::string> why_bogus;
};

/// One context of libunbound. It resolves on a thread of its own, and another hands its results to the threads that
/// wait for them.
class Unbound {
 public:
  explicit Unbound(const ResolverOptions& options);
  ~Unbound();

  /// Nothing at the deadline.
  std::optional<Validated> resolve(const Question& question, const Deadline& deadline);

 private:
  class Context;
  std::unique_ptr<Context> context_;
};

std::string unbound_library_version();

}  // namespace certdir
