// Provides the thread-safe cache through which the lookups of a batch share answers and downloads.
#pragma once

#include <condition_variable>
#include <map>
#include <mutex>
#include <optional>
#include <string>

#include "base/time.hpp"

namespace certdir {

/// Each value is computed once, by the first thread that asks for it, while the other threads wait. The least recently
/// used values are evicted when the cache is full, so that memory use stays bounded.
template <typename Value>
class SharedCache {
 public:
  struct Entry {
    Value value;
    std::size_t bytes;
    Seconds lifetime;
  };

  explicit SharedCache(std::size_t max_slots = 512) : max_slots_(max_slots) {}

  /// Returns the cached value, or else calls `make` and caches the result. If `make` throws, nothing is cached, and a
  /// waiting thread makes its own attempt.
  template <typename Make>
  Value get(const std::string& key, const Deadline& deadline, Make make) {
    std::unique_lock lock(mutex_);
    while (in_making(key)) {
      changed_.wait_until(lock, deadline.end());
      deadline.check();
    }
    Slot& slot = slots_[key];
    slot.last_use = ++uses_;
    if (slot.value && Deadline::Clock::now() < slot.expiry) return *slot.value;
    slot.value.reset();
    lock.unlock();
    try {
      return keep(key, make());
    } catch (...) {
      lock.lock();
      slots_.erase(key);
      changed_.notify_all();
      throw;
    }
  }

  /// Returns the cached value, if any, and never waits. Use it with keep() where computing a value may fail or stall
  /// for one thread but not for another.
  std::optional<Value> find(const std::string& key) {
    const std::lock_guard lock(mutex_);
    const auto slot = slots_.find(key);
    if (slot == slots_.end() || Deadline::Clock::now() >= slot->second.expiry) return std::nullopt;
    slot->second.last_use = ++uses_;
    return slot->second.value;
  }

  Value keep(const std::string& key, Entry made) {
    const std::lock_guard lock(mutex_);
    slots_[key] = {made.value, Deadline::Clock::now() + made.lifetime, made.bytes, ++uses_};
    while (evict_one()) {
    }
    changed_.notify_all();
    return std::move(made.value);
  }

 private:
  static constexpr std::size_t max_bytes = std::size_t{300} << 20;

  struct Slot {
    std::optional<Value> value;  // empty while a thread is computing it
    Deadline::Clock::time_point expiry;
    std::size_t bytes = 0;
    std::size_t last_use = 0;
  };

  bool in_making(const std::string& key) const {
    const auto slot = slots_.find(key);
    return slot != slots_.end() && !slot->second.value;
  }

  bool evict_one() {
    std::size_t bytes = 0;
    auto oldest = slots_.end();
    for (auto slot = slots_.begin(); slot != slots_.end(); ++slot) {
      bytes += slot->second.bytes;
      if (slot->second.value && (oldest == slots_.end() || slot->second.last_use < oldest->second.last_use))
        oldest = slot;
    }
    if (oldest == slots_.end() || (slots_.size() <= max_slots_ && bytes <= max_bytes)) return false;
    slots_.erase(oldest);
    return true;
  }

  std::size_t max_slots_;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::map<std::string, Slot> slots_;
  std::size_t uses_ = 0;
};

}  // namespace certdir
