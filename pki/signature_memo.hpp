#pragma once

#include <map>
#include <mutex>

#include "base/digest.hpp"

namespace certdir {

/// Remembers whose keys verify one object's signature, so that a CA or CRL shared by many lookups is checked once.
class SignatureMemo {
 public:
  template <typename Verify>
  bool verified(const Fingerprint& signer, Verify verify) {
    constexpr std::size_t most_signers = 256;
    const std::lock_guard lock(mutex_);
    if (const auto known = results_.find(signer); known != results_.end()) return known->second;
    if (results_.size() == most_signers) results_.clear();
    return results_[signer] = verify();
  }

 private:
  std::mutex mutex_;
  std::map<Fingerprint, bool> results_;
};

}  // namespace certdir
