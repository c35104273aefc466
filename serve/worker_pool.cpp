#include "serve/worker_pool.hpp"

#include "base/system/threads.hpp"

namespace certdir {

WorkerPool::~WorkerPool() {
  {
    const std::lock_guard lock(mutex_);
    is_stopping_ = true;
  }
  has_work_.notify_all();
  for (std::thread& thread : threads_) thread.join();
}

bool WorkerPool::try_run(std::function<void()> work) {
  const std::lock_guard lock(mutex_);
  if (unfinished_ == most_threads_) return false;
  threads_.reserve(most_threads_);
  if (unfinished_ == threads_.size()) threads_.push_back(start_thread([this] { serve(); }));
  waiting_.push_back(std::move(work));
  ++unfinished_;
  has_work_.notify_one();
  return true;
}

void WorkerPool::serve() {
  for (std::unique_lock lock(mutex_);; --unfinished_) {
    has_work_.wait(lock, [this] { return is_stopping_ || !waiting_.empty(); });
    if (waiting_.empty()) return;
    std::function<void()> work = std::move(waiting_.front());
    waiting_.pop_front();
    lock.unlock();
    std::exchange(work, {})();
    lock.lock();
  }
}

}  // namespace certdir
