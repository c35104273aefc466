// Defines small thread-safe caches for the results of expensive checks.
#pragma once

#include <atomic>
#include <map>
#include <mutex>

#include "base/digest.hpp"

namespace certdir {

/// A value that is computed when it is first needed. std::call_once would cost a system call for each such value.
template <typename Value>
class Lazy {
 public:
  template <typename Compute>
  const Value& get(Compute compute) {
    if (is_ready_) return value_;
    const std::lock_guard lock(mutex_);
    if (!is_ready_) value_ = compute();
    is_ready_ = true;
    return value_;
  }

 private:
  std::atomic<bool> is_ready_ = false;
  std::mutex mutex_;
  Value value_{};
};

/// Caches each result under the hash of its inputs, so that a CA or CRL that many lookups share is checked only once.
template <typename Value>
class Memo {
 public:
  template <typename Compute>
  Value get(const Fingerprint& key, Compute compute) {
    constexpr std::size_t max_results = 16;
    const std::lock_guard lock(mutex_);
    if (const auto known = results_.find(key); known != results_.end()) return known->second;
    if (results_.size() == max_results) results_.clear();
    return results_.emplace(key, compute()).first->second;
  }

 private:
  std::mutex mutex_;
  std::map<Fingerprint, Value> results_;
};

}  // namespace certdir
