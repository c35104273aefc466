// Runs the service's lookups on threads, so that no connection and no domain can take all of them.
#pragma once

#include <condition_variable>
#include <functional>
#include <list>
#include <map>
#include <memory>
#include <mutex>
#include <thread>
#include <vector>

#include "base/system/event_loop.hpp"
#include "serve/verdict.hpp"

namespace certdir {

/// A connection or a domain may start a lookup only while the number that it has running is below a fraction of the
/// places that are still free. So each takes less than the one before it, and one that has none running can start as
/// long as any place is free.
struct LookupShare {
  /// The fraction is four over this weight. The default, for a connection, gives a half.
  std::size_t weight = 8;
  std::size_t running = 0;
};

/// A lookup that is over its share waits for its turn. Threads may share the queue.
class LookupQueue {
 public:
  /// It gets null if the service is overloaded. It must neither block nor throw.
  using OnVerdict = std::function<void(SharedVerdict)>;
  /// Destroying a ticket withdraws its request. A lookup that nobody waits for any more is cancelled.
  using Ticket = EventLoop::Subscription;

  struct Job {
    /// Jobs with the same key share one lookup.
    std::string key;
    Name domain;
    /// From then on the lookup can only report its time-out, and so need not wait for its own shares.
    Deadline::Clock::time_point due;
    std::function<SharedVerdict(std::stop_token)> run;
  };

  LookupQueue();
  LookupQueue(const LookupQueue&) = delete;
  LookupQueue& operator=(const LookupQueue&) = delete;
  /// No ticket may be left. It waits for the lookups that are running.
  ~LookupQueue();

  /// Calls `on_verdict` at most once, on any thread.
  Ticket submit(Job job, const std::shared_ptr<LookupShare>& connection, const OnVerdict& on_verdict);

 private:
  struct Waiter {
    std::shared_ptr<LookupShare> connection;
    OnVerdict on_verdict;
  };
  struct QueuedLookup;
  using SharedLookup = std::shared_ptr<QueuedLookup>;

  /// The caller holds the mutex for these six.
  SharedLookup add_lookup(Job job);
  bool has_room_to_wait(const QueuedLookup& lookup) const;
  bool try_to_start(const SharedLookup& lookup);
  void start_waiting_lookups();
  void close_to_newcomers(const SharedLookup& lookup);
  void release_shares(QueuedLookup& lookup);

  void withdraw(const SharedLookup& lookup, std::list<Waiter>::iterator waiter);
  void work();
  void watch_due_times();

  std::mutex mutex_;
  std::condition_variable has_work_, has_waiting_;
  std::map<std::string, SharedLookup> by_key_;
  std::map<std::string, std::shared_ptr<LookupShare>> domain_shares_;
  /// A lookup moves from the first list to the second, from which a thread takes it.
  std::list<SharedLookup> waiting_, started_;
  /// The lookups that are past their due time count against this, in place of their connections and domains.
  const std::shared_ptr<LookupShare> overdue_ = std::make_shared<LookupShare>(LookupShare{.weight = 128});
  std::size_t running_ = 0;
  bool is_stopping_ = false;
  std::vector<std::thread> threads_;
  std::thread timekeeper_;
};

}  // namespace certdir
