// Passes one value from one thread to another that waits for it.
#pragma once

#include <condition_variable>
#include <mutex>
#include <optional>

#include "base/time.hpp"

namespace certdir {

/// This does the work of a std::promise and its future. It is faster, because std::promise::set_value makes a system
/// call even if nobody waits.
template <typename Value>
class Handover {
 public:
  /// The waiting thread may return before put() does, so the caller must keep this object alive itself.
  void put(Value value) {
    std::unique_lock lock(mutex_);
    value_ = std::move(value);
    lock.unlock();
    filled_.notify_one();
  }

  /// Waits for the value and moves it out, so it can be taken only once.
  Value take() {
    std::unique_lock lock(mutex_);
    while (!value_) filled_.wait(lock);
    return std::move(*value_);
  }

  /// Returns nullopt if the deadline passes first.
  std::optional<Value> take(const Deadline& deadline) {
    std::unique_lock lock(mutex_);
    filled_.wait_until(lock, deadline.end(), [this] { return value_.has_value(); });
    return std::move(value_);
  }

 private:
  std::mutex mutex_;
  std::condition_variable filled_;
  std::optional<Value> value_;
};

}  // namespace certdir
