#include "base/system/pipeline.hpp"

#include <sched.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <ctime>
#include <exception>
#include <map>
#include <mutex>
#include <optional>
#include <thread>
#include <vector>

#include "base/system/threads.hpp"

namespace certdir {
namespace {

std::atomic<int> busy_children = 0;

class Run {
 public:
  Run(const Pipeline& pipeline, const std::function<Pipeline::Task()>& next)
      : pipeline_(pipeline), next_(next), window_(pipeline.window != 0 ? pipeline.window : 4 * pipeline.threads) {}

  void work() {
    try {
      while (auto ticket = take()) {
        count_running(+1);
        Pipeline::Delivery delivery = attempt(ticket->second);
        count_running(-1);
        finish(ticket->first, std::move(delivery));
      }
    } catch (...) {
      abort_with(std::current_exception());  // there was no memory even to pass a result or an error on
    }
    const std::lock_guard lock(mutex_);
    has_ended_ = true;
    load_changed_.notify_all();
  }

  /// Returns true once `threads` tasks are running and yet leave the processors idle, or false if no task is left.
  bool await_need_for_threads(std::size_t threads) {
    constexpr std::chrono::duration<double> interval = std::chrono::milliseconds(80);
    constexpr double wanted_load = 2.0 / 3;
    // Threads never end early, so one slow moment on a shared machine must not add any. The missing load is
    // therefore summed over the intervals, and a busy interval makes up for an idle one. The limit is reached by one
    // wholly idle interval, or by three at half load.
    constexpr double max_missing_load = 0.5;
    double missing_load = 0;
    std::unique_lock lock(mutex_);
    while (!has_ended_) {
      notify_at_running_ = static_cast<int>(threads);
      load_changed_.wait(lock, [this] { return has_ended_ || running_ >= notify_at_running_; });
      notify_at_running_ = 0;
      const std::clock_t before = std::clock();
      if (load_changed_.wait_for(lock, interval, [this] { return has_ended_; })) break;
      const double own_cores = static_cast<double>(std::clock() - before) / CLOCKS_PER_SEC / interval.count();
      const double load = (own_cores + busy_children) / static_cast<double>(core_count());
      missing_load = std::max(0.0, missing_load + wanted_load - load);
      if (missing_load >= max_missing_load && running_ >= static_cast<int>(threads) / 2) return true;
    }
    return false;
  }

  void rethrow() const {
    if (error_) std::rethrow_exception(error_);
  }

 private:
  /// A task's exception is rethrown by its delivery, so that the first exception in input order is the one reported.
  static Pipeline::Delivery attempt(const Pipeline::Task& task) {
    try {
      return task();
    } catch (...) {
      return [error = std::current_exception()] { std::rethrow_exception(error); };
    }
  }

  void abort_with(const std::exception_ptr& error) {
    if (pipeline_.on_abort) pipeline_.on_abort();
    const std::lock_guard lock(mutex_);
    if (!error_) error_ = error;
    room_.notify_all();
  }

  void count_running(int change) {
    const std::lock_guard lock(mutex_);
    running_ += change;
    if (change > 0 && running_ == notify_at_running_) load_changed_.notify_all();
  }

  std::optional<std::pair<std::size_t, Pipeline::Task>> take() {
    const std::lock_guard source_lock(source_mutex_);
    if (exhausted_ || !wait_for_room()) return std::nullopt;
    Pipeline::Task task;
    try {
      task = next_();
      exhausted_ = !task;
    } catch (...) {
      task = [error = std::current_exception()]() -> Pipeline::Delivery { std::rethrow_exception(error); };
      exhausted_ = true;
    }
    if (!task) return std::nullopt;
    return std::pair(started_++, std::move(task));
  }

  bool wait_for_room() {
    std::unique_lock lock(mutex_);
    room_.wait(lock, [this] { return error_ || started_ - delivered_ < window_; });
    return !error_;
  }

  void finish(std::size_t number, Pipeline::Delivery delivery) {
    std::unique_lock lock(mutex_);
    ready_.emplace(pipeline_.is_ordered ? number : finished_++, std::move(delivery));
    // `delivered_` advances only after a delivery returns, so no other thread can start the next delivery meanwhile.
    while (auto due = ready_.extract(delivered_)) {
      lock.unlock();
      const std::exception_ptr error = deliver(due.mapped());
      due = {};
      lock.lock();
      if (error) error_ = error;
      if (!error) ++delivered_;
      room_.notify_all();
    }
  }

  std::exception_ptr deliver(const Pipeline::Delivery& delivery) const {
    try {
      if (delivery) delivery();
      return nullptr;
    } catch (...) {
      if (pipeline_.on_abort) pipeline_.on_abort();
      return std::current_exception();
    }
  }

  const Pipeline& pipeline_;
  const std::function<Pipeline::Task()>& next_;
  const std::size_t window_;

  std::mutex source_mutex_;
  std::size_t started_ = 0;
  bool exhausted_ = false;

  std::mutex mutex_;
  std::condition_variable room_;
  std::map<std::size_t, Pipeline::Delivery> ready_;
  std::size_t finished_ = 0, delivered_ = 0;
  std::exception_ptr error_;

  std::condition_variable load_changed_;
  int running_ = 0;
  int notify_at_running_ = 0;
  bool has_ended_ = false;
};

}  // namespace

void Pipeline::run(const std::function<Task()>& next) const {
  Run run(*this, next);
  std::vector<std::thread> helpers;
  helpers.reserve(threads);
  try {
    // Large steps reach the limit within a few round trips to a distant server.
    for (std::size_t wanted = first_threads != 0 ? first_threads : threads;; wanted *= 4) {
      while (helpers.size() < std::min(wanted, threads - 1)) {
        check_room_for_thread(helpers.size());
        helpers.emplace_back([&run] {
          make_first_allocation();
          run.work();
        });
      }
      if (wanted >= threads - 1 || !run.await_need_for_threads(helpers.size())) break;
    }
  } catch (const std::exception&) {
    // The system allows no more threads. Those that started, and this one, do all the work.
  }
  run.work();
  for (std::thread& helper : helpers) helper.join();
  run.rethrow();
}

void Pipeline::run_slices(std::size_t count, std::size_t slice,
                          const std::function<Delivery(std::size_t, std::size_t)>& work) const {
  Pipeline sized = *this;
  sized.threads = std::clamp<std::size_t>((count + slice - 1) / slice, 1, threads);
  std::size_t position = 0;
  sized.run([&]() -> Task {
    if (position == count) return {};
    const std::size_t begin = position;
    position = std::min(count, begin + slice);
    return [&work, begin, end = position] { return work(begin, end); };
  });
}

BusyChildProcess::BusyChildProcess() { ++busy_children; }
BusyChildProcess::~BusyChildProcess() { --busy_children; }

std::size_t core_count() {
  cpu_set_t cores;
  return sched_getaffinity(0, sizeof cores, &cores) == 0 ? static_cast<std::size_t>(CPU_COUNT(&cores)) : 1;
}

}  // namespace certdir
