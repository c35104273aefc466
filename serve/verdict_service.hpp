// Gives the protocols their verdicts, from a cache or from a lookup that runs on another thread.
#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <thread>
#include <vector>

#include "base/system/cache.hpp"
#include "lookup/client.hpp"
#include "lookup/state/state_store.hpp"
#include "serve/activity.hpp"

namespace certdir {

/// Work never waits behind other work: it gets a thread at once, or is turned down.
class WorkerPool {
 public:
  explicit WorkerPool(std::size_t most_threads) : most_threads_(most_threads) {}
  WorkerPool(const WorkerPool&) = delete;
  WorkerPool& operator=(const WorkerPool&) = delete;
  /// Waits for all work to end.
  ~WorkerPool();

  /// Returns false if every thread is busy. `work` must not throw.
  bool try_run(std::function<void()> work);

 private:
  void serve();

  const std::size_t most_threads_;
  std::mutex mutex_;
  std::condition_variable has_work_;
  std::deque<std::function<void()>> waiting_;
  std::vector<std::thread> threads_;
  std::size_t unfinished_ = 0;
  bool is_stopping_ = false;
};

using SharedReport = std::shared_ptr<const Report>;

/// Threads may share it.
class VerdictService {
 public:
  /// It gets null if too many lookups are in flight. It must neither block nor throw.
  using OnVerdict = std::function<void(SharedReport)>;

  VerdictService(const Settings& settings, Log::Callback on_message, Activity& activity);

  /// Starts over with other settings and empty caches. Lookups in flight finish under the old ones. If it throws,
  /// nothing has changed.
  void reload(const Settings& settings);

  /// Returns a verdict that still holds. Otherwise it returns null, and `on_verdict` is called once, on any thread.
  /// Equal requests share one lookup.
  SharedReport find_or_start(std::string_view protocol, const Request& request, OnVerdict on_verdict);
  SharedReport await(std::string_view protocol, const Request& request);

  /// Returns whether the local files, the anchors and the state can be read.
  bool is_healthy() const { return current()->client->revision().has_value(); }
  /// The store of --state, or else one in memory, for the keys that were seen.
  std::shared_ptr<StateStore> served_keys() const { return current()->served_keys; }

 private:
  struct Waiter {
    std::string_view protocol;
    OnVerdict on_verdict;
  };
  /// All that one reading of the settings gives.
  struct Generation {
    std::unique_ptr<Client> client;
    std::shared_ptr<StateStore> served_keys;
    bool has_state = false;
    std::unique_ptr<Cache> verdicts;
    std::map<std::string, std::vector<Waiter>> in_flight;
  };

  std::shared_ptr<Generation> current() const;
  void run_lookup(Generation& generation, const Request& request, const std::string& key, bool may_keep) noexcept;

  Log::Callback on_message_;
  Activity& activity_;
  /// This guards `current_`, and `in_flight` of every generation.
  mutable std::mutex mutex_;
  std::shared_ptr<Generation> current_;
  /// This is last, so that its threads end before the rest is destroyed.
  WorkerPool pool_;
};

}  // namespace certdir
