#include "pki/openpgp/verification_queue.hpp"

#include <algorithm>

#include "base/containers.hpp"
#include "base/error.hpp"

namespace certdir {
namespace {

constexpr std::size_t max_batch_size = 64;

template <typename Visit>
void for_each_signature(const std::vector<PgpKey>& keys, Visit visit) {
  for (const PgpKey& key : keys) {
    std::ranges::for_each(key.signatures, visit);
    for (const std::vector<PgpPart>* parts : {&key.user_ids, &key.subkeys}) {
      for (const PgpPart& part : *parts) std::ranges::for_each(part.signatures, visit);
    }
  }
}

/// Keys with this many signatures could hold up the others.
bool may_be_slow(const std::vector<PgpKey>& keys) {
  constexpr std::size_t many = 100;
  std::size_t count = 0;
  for_each_signature(keys, [&count](const PgpSignature& /*signature*/) { ++count; });
  return count > many;
}

/// Counts one run for as long as it exists, with the lock released.
class CountedRun {
 public:
  CountedRun(std::size_t& runs, std::unique_lock<std::mutex>& lock, std::condition_variable& changed)
      : runs_(runs), lock_(lock), changed_(changed) {
    ++runs_;
    lock_.unlock();
  }
  CountedRun(const CountedRun&) = delete;
  CountedRun& operator=(const CountedRun&) = delete;
  ~CountedRun() {
    lock_.lock();
    --runs_;
    changed_.notify_all();
  }

 private:
  std::size_t& runs_;
  std::unique_lock<std::mutex>& lock_;
  std::condition_variable& changed_;
};

LocalFailure gpg_is_busy(const Deadline& deadline) {
  return local_failure("timed out: gpg was busy with other keys for {}", deadline.describe());
}

}  // namespace

struct VerificationQueue::Job {
  enum class State { waiting, running, ended };

  std::vector<PgpKey> keys;
  Time now;
  Deadline deadline;
  State state = State::waiting;
  /// Once the job has ended, this is unset if its shared run failed.
  std::optional<std::vector<CheckedKey>> results = {};
};

std::vector<CheckedKey> VerificationQueue::verify(const std::vector<PgpKey>& keys, Time now, const Deadline& deadline) {
  auto results = may_be_slow(keys) ? std::nullopt : verify_in_shared_run(keys, now, deadline);
  return results ? std::move(*results) : verify_alone(keys, now, deadline);
}

/// Returns nullopt if the keys have to be verified again, alone.
std::optional<std::vector<CheckedKey>> VerificationQueue::verify_in_shared_run(const std::vector<PgpKey>& keys,
                                                                               Time now, const Deadline& deadline) {
  const auto job = std::make_shared<Job>(Job{keys, now, deadline});
  std::unique_lock lock(mutex_);
  waiting_.push_back(job);
  const bool is_ready = changed_.wait_until(lock, deadline.end(), [&] {
    return job->state == Job::State::ended ||
           (job->state == Job::State::waiting && shared_runs_ < max_gpg_processes() / 2);
  });
  waiting_.remove(job);
  if (!is_ready) throw gpg_is_busy(deadline);
  if (job->state == Job::State::ended) return std::move(job->results);

  const Jobs batch = take_batch(job);
  if (batch.size() == 1) {
    const CountedRun run(shared_runs_, lock, changed_);
    return verify_keys(keys, now, deadline);
  }
  try {
    const CountedRun run(shared_runs_, lock, changed_);
    verify_together(batch, now);
  } catch (const std::exception&) {
    for (const auto& member : batch) member->results.reset();
  }
  for (const auto& member : batch) member->state = Job::State::ended;
  return std::move(job->results);
}

/// Takes jobs from the queue whose time is that of `leader`, or nearly so.
VerificationQueue::Jobs VerificationQueue::take_batch(const std::shared_ptr<Job>& leader) {
  Jobs batch{leader};
  batch.reserve(max_batch_size);
  waiting_.remove_if([&](const std::shared_ptr<Job>& job) {
    if (batch.size() == max_batch_size || abs(job->now - leader->now) > std::chrono::minutes(1)) return false;
    job->state = Job::State::running;
    batch.push_back(job);
    return true;
  });
  return batch;
}

/// The run gets half of the least time that a job has left, so that each can still try alone.
void VerificationQueue::verify_together(const Jobs& batch, Time now) {
  std::vector<PgpKey> keys;
  Deadline earliest = batch.front()->deadline;
  for (const auto& job : batch) {
    append(keys, job->keys);
    if (job->deadline.end() < earliest.end()) earliest = job->deadline;
  }
  std::vector<CheckedKey> checked = verify_keys(keys, now, earliest.share(earliest.remaining() / 2));
  auto next = std::make_move_iterator(checked.begin());
  for (const auto& job : batch) {
    std::vector<CheckedKey> own(next, next + std::ssize(job->keys));
    next += std::ssize(job->keys);
    if (unchanging_period(job->keys, own, now).covers(job->now)) job->results = std::move(own);
  }
}

std::vector<CheckedKey> VerificationQueue::verify_alone(const std::vector<PgpKey>& keys, Time now,
                                                        const Deadline& deadline) {
  std::unique_lock lock(mutex_);
  if (!changed_.wait_until(lock, deadline.end(), [this] { return lone_runs_ < max_gpg_processes() / 2; }))
    throw gpg_is_busy(deadline);
  const CountedRun run(lone_runs_, lock, changed_);
  return verify_keys(keys, now, deadline);
}

Validity unchanging_period(const std::vector<PgpKey>& keys, const std::vector<CheckedKey>& checked, Time now) {
  Time from = Time::min(), until = Time::max();
  const auto divide_at = [&](const Validity& dates) {
    // A period includes its last second for us, and not for gpg, so both seconds divide.
    const Time end = dates.until.value_or(dates.from);
    for (const Time change : {dates.from, end, end + Seconds(dates.until ? 1 : 0)})
      change <= now ? from = std::max(from, change) : until = std::min(until, change - Seconds(1));
  };
  for_each_signature(keys, [&](const PgpSignature& signature) { divide_at({signature.created, signature.expires}); });
  for (const CheckedKey& key : checked) {
    divide_at(key.validity);
    std::ranges::for_each(key.part_validities, divide_at);
  }
  return {from, until};
}

}  // namespace certdir
