#include "base/system/event_loop.hpp"

#include <poll.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <span>

#include "base/error.hpp"
#include "base/system/threads.hpp"

namespace certdir {

EventLoop::EventLoop() : epoll_(epoll_create1(EPOLL_CLOEXEC)) {
  epoll_event event{EPOLLIN, {.fd = wakeup_.fd()}};
  if (!epoll_ || epoll_ctl(epoll_.get(), EPOLL_CTL_ADD, wakeup_.fd(), &event) != 0)
    throw local_failure("cannot create an event loop: {}", errno_text());
  thread_ = start_thread([this] { run(); });
}

EventLoop::~EventLoop() {
  call([this] { is_stopping_ = true; });
  thread_.join();
}

void EventLoop::post(Callback work) {
  std::unique_lock lock(mutex_);
  posted_.push_back(std::move(work));
  const bool must_wake = std::exchange(needs_waking_, false);
  lock.unlock();
  if (must_wake) wakeup_.notify();
}

void EventLoop::call(const Callback& work) {
  std::unique_lock lock(mutex_);
  Call call{work, calls_};
  calls_ = &call;
  if (std::exchange(needs_waking_, false)) wakeup_.notify();
  call_done_.wait(lock, [&call] { return call.is_done; });
  if (call.error) std::rethrow_exception(call.error);
}

EventLoop::Subscription EventLoop::watch(int fd, std::function<void(Readiness)> on_ready) {
  epoll_event event{EPOLLIN, {.fd = fd}};
  if (epoll_ctl(epoll_.get(), EPOLL_CTL_ADD, fd, &event) != 0 && (errno == ENOMEM || errno == ENOSPC))
    has_lost_work_ = true;
  watches_[fd] = std::make_shared<std::function<void(Readiness)>>(std::move(on_ready));
  return Subscription([this, fd] {
    epoll_ctl(epoll_.get(), EPOLL_CTL_DEL, fd, nullptr);
    watches_.erase(fd);
  });
}

void EventLoop::set_interest(int fd, Readiness interest) {
  epoll_event event{(interest.to_read ? EPOLLIN : 0U) | (interest.to_write ? EPOLLOUT : 0U), {.fd = fd}};
  epoll_ctl(epoll_.get(), EPOLL_CTL_MOD, fd, &event);
}

EventLoop::Subscription EventLoop::at(Clock::time_point time, Callback on_time) {
  const auto key = std::pair(time, ++timers_made_);
  timers_.emplace(key, std::move(on_time));
  return Subscription([this, key] { timers_.erase(key); });
}

template <typename Work>
void EventLoop::attempt(const Work& work) {
  try {
    if (!has_lost_work_) work();
  } catch (...) {
    has_lost_work_ = true;
  }
}

void EventLoop::run() {
  std::array<epoll_event, 64> events{};
  while (!is_stopping_) {
    // The other descriptors are no longer served once work has been lost, and would end every wait at once.
    if (has_lost_work_) await_posted();
    const int count = epoll_wait(epoll_.get(), events.data(), events.size(), has_lost_work_ ? 0 : wait_time());
    {
      const std::lock_guard lock(mutex_);
      needs_waking_ = false;
    }
    for (const epoll_event& event : std::span(events).first(std::max(count, 0))) {
      if (event.data.fd == wakeup_.fd()) {
        eventfd_t ignored = 0;
        eventfd_read(wakeup_.fd(), &ignored);
      } else if (const auto found = watches_.find(event.data.fd); found != watches_.end()) {
        const auto on_ready = found->second;  // it may end its own subscription
        attempt([&] { (*on_ready)({(event.events & ~EPOLLOUT) != 0, (event.events & EPOLLOUT) != 0}); });
      }
    }
    run_posted();
    run_timers();
  }
}

void EventLoop::await_posted() {
  pollfd wakeup{wakeup_.fd(), POLLIN, 0};
  eventfd_t ignored = 0;
  if (poll(&wakeup, 1, wait_time()) > 0) eventfd_read(wakeup_.fd(), &ignored);
}

/// Returns the milliseconds until there is work, or -1 if none is due.
int EventLoop::wait_time() {
  const std::lock_guard lock(mutex_);
  if (!posted_.empty() || calls_ != nullptr) return 0;
  needs_waking_ = true;
  if (timers_.empty()) return -1;
  const auto wait = std::chrono::ceil<Milliseconds>(timers_.begin()->first.first - Clock::now());
  return static_cast<int>(std::clamp<Milliseconds::rep>(wait.count(), 0, 60'000));
}

void EventLoop::run_posted() {
  std::unique_lock lock(mutex_);
  const std::vector<Callback> batch = std::exchange(posted_, {});
  Call* next = std::exchange(calls_, nullptr);
  lock.unlock();
  for (const Callback& work : batch) attempt(work);
  while (next != nullptr) {
    Call& call = *std::exchange(next, next->next);
    try {
      call.work();
    } catch (...) {
      call.error = std::current_exception();
    }
    const std::lock_guard done_lock(mutex_);
    call.is_done = true;
    call_done_.notify_all();
  }
}

void EventLoop::run_timers() {
  const Clock::time_point now = Clock::now();
  while (!timers_.empty() && timers_.begin()->first.first <= now) attempt(timers_.extract(timers_.begin()).mapped());
}

}  // namespace certdir
