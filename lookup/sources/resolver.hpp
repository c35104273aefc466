#pragma once

#include <mutex>
#include <optional>
#include <vector>

#include "base/ip_address.hpp"
#include "base/time.hpp"
#include "lookup/sources/answer.hpp"
#include "lookup/sources/unbound.hpp"

namespace certdir {

/// Asks DNS questions and validates the answers, through libunbound. Any number of threads may ask at once.
class Resolver {
 public:
  explicit Resolver(ResolverOptions options) : options_(std::move(options)), unbound_(options_) {}

  /// Returns by the deadline, whatever the server does. An anchor that libunbound cannot use is an input error.
  Answer ask(const Question& question, const Deadline& deadline);

  /// The lowest trust anchor at or above `name`.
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
