// Runs callbacks on one thread of its own, when a descriptor is ready or a time has come.
#pragma once

#include <atomic>
#include <condition_variable>
#include <exception>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <thread>
#include <unordered_map>
#include <utility>
#include <vector>

#include "base/system/descriptor.hpp"
#include "base/time.hpp"

namespace certdir {

/// Only post(), call() and has_lost_work() may be used from other threads. Callbacks must not block. The loop's thread
/// takes no signals.
class EventLoop {
 public:
  using Clock = Deadline::Clock;
  using Callback = std::function<void()>;

  /// Cancels its watch or timer on destruction. It may be destroyed from within its own callback.
  class Subscription {
   public:
    Subscription() = default;
    explicit Subscription(Callback cancel) : cancel_(std::move(cancel)) {}
    Subscription(Subscription&& other) noexcept : cancel_(std::exchange(other.cancel_, {})) {}
    Subscription& operator=(Subscription&& other) noexcept {
      std::swap(cancel_, other.cancel_);
      return *this;
    }
    ~Subscription() {
      if (cancel_) cancel_();
    }

   private:
    Callback cancel_;
  };

  struct Readiness {
    bool to_read = false;
    bool to_write = false;
  };

  EventLoop();
  EventLoop(const EventLoop&) = delete;
  EventLoop& operator=(const EventLoop&) = delete;
  ~EventLoop();

  /// Returns whether a callback has thrown, as it does when memory runs out. It may have left things half done, so from
  /// then on the loop runs nothing but call(), and has to be replaced.
  bool has_lost_work() const { return has_lost_work_; }
  /// For a function that a C library calls, and that therefore must not throw.
  void note_lost_work() { has_lost_work_ = true; }

  /// Runs `work` on the loop's thread, after the callback that is running now.
  void post(Callback work);
  /// Like post(), but waits for `work` and passes on its exception. Do not use it on the loop's thread. It allocates no
  /// memory, so a destructor may use it.
  void call(const Callback& work);

  /// Watches `fd` for reading. An error counts as readiness to read. End the subscription before closing `fd`.
  Subscription watch(int fd, std::function<void(Readiness)> on_ready);
  void set_interest(int fd, Readiness interest);
  Subscription at(Clock::time_point time, Callback on_time);
  Subscription after(Milliseconds delay, Callback on_time) { return at(Clock::now() + delay, std::move(on_time)); }

 private:
  /// A call() that waits for the loop's thread.
  struct Call {
    const Callback& work;
    Call* next;
    std::exception_ptr error = {};
    bool is_done = false;
  };

  void run();
  template <typename Work>
  void attempt(const Work& work);
  void run_posted();
  void run_timers();
  int wait_time();
  void await_posted();

  Descriptor epoll_;
  Wakeup wakeup_;
  std::unordered_map<int, std::shared_ptr<std::function<void(Readiness)>>> watches_;
  std::map<std::pair<Clock::time_point, std::uint64_t>, Callback> timers_;
  std::uint64_t timers_made_ = 0;
  bool is_stopping_ = false;
  std::mutex mutex_;
  std::vector<Callback> posted_;
  Call* calls_ = nullptr;
  std::condition_variable call_done_;
  std::atomic<bool> has_lost_work_ = false;
  /// Whether the loop's thread is, or is about to be, blocked and has not yet been woken.
  bool needs_waking_ = false;
  std::thread thread_;
};

}  // namespace certdir
