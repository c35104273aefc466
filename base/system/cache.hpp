// Provides a cache that threads share, and whose memory is bounded in bytes.
#pragma once

#include <condition_variable>
#include <functional>
#include <list>
#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <typeindex>
#include <unordered_map>

#include "base/time.hpp"

namespace certdir {

/// Holds values of any type under one bound. Each type has keys of its own. A value leaves when room is needed and
/// it is the least recently used, or when its lifetime ends by either of two clocks: the wall clock, and the time since
/// boot. So neither a suspend nor a clock that is set back keeps it alive.
class Cache {
 public:
  template <typename Value>
  struct Entry {
    std::shared_ptr<const Value> value;
    /// The memory that the value holds. The cache adds its key and its own bookkeeping.
    std::size_t bytes;
    Milliseconds lifetime;
  };

  explicit Cache(std::size_t max_bytes) : max_bytes_(max_bytes) {}

  /// Returns the value or null, and never waits for a thread that is making it.
  template <typename Value>
  std::shared_ptr<const Value> find(std::string key) {
    const std::lock_guard lock(mutex_);
    return std::static_pointer_cast<const Value>(find_locked({typeid(Value), std::move(key)}));
  }

  template <typename Value>
  void keep(std::string key, Value value, std::size_t bytes, Milliseconds lifetime) {
    Entry<void> entry{std::make_shared<const Value>(std::move(value)), bytes + sizeof(Value), lifetime};
    const std::lock_guard lock(mutex_);
    keep_locked({typeid(Value), std::move(key)}, std::move(entry));
  }

  /// Returns the value, or else calls `make` and keeps its result. Other threads that want the same value wait for it
  /// until their deadline. If `make` throws, nothing is kept, and a waiting thread makes its own attempt.
  template <typename Value, typename Make>
  std::shared_ptr<const Value> get(std::string key, const Deadline& deadline, Make make) {
    return std::static_pointer_cast<const Value>(get({typeid(Value), std::move(key)}, deadline, [&] {
      Entry<Value> made = make();
      return Entry<void>{std::move(made.value), made.bytes + sizeof(Value), made.lifetime};
    }));
  }

  std::size_t max_bytes() const { return max_bytes_; }

 private:
  using Key = std::pair<std::type_index, std::string>;
  using AnyValue = std::shared_ptr<const void>;
  struct KeyHash {
    std::size_t operator()(const Key& key) const { return std::hash<std::string>()(key.second); }
  };
  using UseOrder = std::list<const Key*>;
  using ExpiryOrder = std::multimap<Milliseconds, const Key*>;
  struct Slot {
    AnyValue value;
    std::size_t bytes;
    UseOrder::iterator use;
    ExpiryOrder::iterator expiry;
    std::chrono::system_clock::time_point expiry_on_wall_clock;
  };

  AnyValue get(const Key& key, const Deadline& deadline, const std::function<Entry<void>()>& make);
  AnyValue find_locked(const Key& key);
  void keep_locked(Key key, Entry<void> entry);
  void remove(const Key& key);

  const std::size_t max_bytes_;
  std::mutex mutex_;
  std::size_t bytes_ = 0;
  std::unordered_map<Key, Slot, KeyHash> slots_;
  /// The least recently used key is first.
  UseOrder use_order_;
  ExpiryOrder expiry_order_;
  /// Where each value that is being made will be put. Waiting threads get it even if it is too large to be kept.
  std::map<Key, std::shared_ptr<AnyValue>> in_making_;
  std::condition_variable made_;
};

}  // namespace certdir
