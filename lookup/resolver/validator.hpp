// Validates answers so that a fault at one name neither lingers nor costs other names their cache.
#pragma once

#include <memory>
#include <mutex>

#include "lookup/resolver/validation_context.hpp"

namespace certdir {

/// libunbound remembers a bad key for a minute, and cannot be told to forget it. So every question goes to a lasting
/// context, and one whose bad result may be such a memory is asked again in a second context. That one is thrown away
/// as soon as it has memories of its own. Threads may share a Validator.
class Validator {
 public:
  Validator(Network& network, const ResolverOptions& options, std::size_t first_server);

  /// Throws a failure if the answer, or a key that is needed to validate it, could not be fetched in time.
  UnboundResult resolve(const Question& question, const Deadline& deadline);
  void prefetch(std::vector<Question> questions) { lasting_context()->prefetch(std::move(questions)); }

 private:
  std::shared_ptr<ValidationContext> lasting_context();
  std::shared_ptr<ValidationContext> fresh_context();
  std::shared_ptr<ValidationContext> new_context() const;

  Network& network_;
  const ResolverOptions& options_;
  std::size_t first_server_;
  /// Each has a lock of its own, so that no good name waits while the fresh context is replaced.
  std::mutex lasting_mutex_, fresh_mutex_;
  std::shared_ptr<ValidationContext> lasting_, fresh_;
};

}  // namespace certdir
