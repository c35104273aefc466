// Lets the keys that several threads want verified at the same time share one run of gpg.
#pragma once

#include <condition_variable>
#include <list>
#include <memory>
#include <mutex>

#include "pki/openpgp/pgp_verifier.hpp"

namespace certdir {

/// Starting gpg costs far more than checking a usual key. No thread waits for more keys to arrive: keys share a run
/// only if they had to wait anyway. They never share a failure, because after one each thread tries again alone.
class VerificationQueue {
 public:
  /// Does what verify_keys() does.
  std::vector<CheckedKey> verify(const std::vector<PgpKey>& keys, Time now, const Deadline& deadline);

 private:
  struct Job;
  using Jobs = std::vector<std::shared_ptr<Job>>;

  std::optional<std::vector<CheckedKey>> verify_in_shared_run(const std::vector<PgpKey>& keys, Time now,
                                                              const Deadline& deadline);
  Jobs take_batch(const std::shared_ptr<Job>& leader);
  static void verify_together(const Jobs& batch, Time now);
  std::vector<CheckedKey> verify_alone(const std::vector<PgpKey>& keys, Time now, const Deadline& deadline);

  std::mutex mutex_;
  std::condition_variable changed_;
  std::list<std::shared_ptr<Job>> waiting_;
  /// Each kind of run has half of the gpg processes, so that slow keys cannot keep the others waiting.
  std::size_t shared_runs_ = 0, lone_runs_ = 0;
};

/// Returns the period around `now` in which no date of `keys` passes, so that `checked`, their verification at `now`,
/// would come out the same.
Validity unchanging_period(const std::vector<PgpKey>& keys, const std::vector<CheckedKey>& checked, Time now);

}  // namespace certdir
