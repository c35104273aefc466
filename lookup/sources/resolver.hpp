// Sends DNS queries and validates the answers with DNSSEC, through libunbound.
#pragma once

#include <mutex>
#include <optional>
#include <vector>

#include "base/ip_address.hpp"
#include "base/time.hpp"
#include "lookup/sources/answer.hpp"
#include "lookup/sources/unbound.hpp"

namespace certdir {

/// Any number of threads may query one Resolver at once.
class Resolver {
 public:
  explicit Resolver(ResolverOptions options) : options_(std::move(options)), unbound_(options_) {}

  /// Returns by the deadline, whatever the server does. An anchor that libunbound cannot use is an input error.
  Answer ask(const Question& question, const Deadline& deadline);

  /// Returns the closest trust anchor at or above `name`, if there is one.
  std::optional<Name> anchor_for(const Name& name) const;
  const ResolverOptions& options() const { return options_; }
  bool validates() const { return !options_.anchors.empty(); }

 private:
  Answer resolve(const Question& question, const Deadline& deadline);
  std::optional<std::string> anchor_fault(const Name& anchor, const Deadline& deadline);

  ResolverOptions options_;
  Unbound unbound_;
  std::mutex mutex_;
  std::vector<Name> anchors_in_use_;
};

}  // namespace certdir
