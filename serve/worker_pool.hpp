// Runs lookups on a bounded number of threads.
#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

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

}  // namespace certdir
