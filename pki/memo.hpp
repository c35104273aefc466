// This file defines a small thread-safe cache for the results of expensive checks.
#pragma once

#include <map>
#include <mutex>

#include "base/digest.hpp"

namespace certdir {

/// Caches each result under the hash of its inputs, so that a CA or CRL that many lookups share is checked only once.
template <typename Value>
class Memo {
 public:
  template <typename Compute>
  Value get(const Fingerprint& key, Compute compute) {
    constexpr std::size_t max_results = 256;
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
