// Keeps track of the UDP ports from which one libunbound context asks.
#pragma once

#include <bitset>
#include <cstdint>
#include <mutex>

namespace certdir {

/// Any local user can send to a loopback port, but nobody else can send from a port that libunbound has bound. Threads
/// may share this object.
class OwnPorts {
 public:
  void set(std::uint16_t port, bool is_open) {
    const std::lock_guard lock(mutex_);
    open_[port] = is_open;
  }

  bool contains(std::uint16_t port) const {
    const std::lock_guard lock(mutex_);
    return open_[port];
  }

 private:
  mutable std::mutex mutex_;
  std::bitset<65536> open_;
};

}  // namespace certdir
