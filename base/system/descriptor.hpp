// Wraps file descriptors, and lets one thread interrupt another that is waiting on one.
#pragma once

#include <cstddef>
#include <string>
#include <utility>

namespace certdir {

/// Owns an open file or socket, and closes it on destruction.
class Descriptor {
 public:
  explicit Descriptor(int fd = -1) : fd_(fd) {}
  Descriptor(Descriptor&& other) noexcept : fd_(std::exchange(other.fd_, -1)) {}
  Descriptor& operator=(Descriptor&& other) noexcept {
    std::swap(fd_, other.fd_);
    return *this;
  }
  ~Descriptor();

  int get() const { return fd_; }
  /// Gives up ownership without closing.
  void release() { fd_ = -1; }
  explicit operator bool() const { return fd_ >= 0; }

 private:
  int fd_;
};

/// Lets one thread wake another that is blocked in poll().
class Wakeup {
 public:
  Wakeup();
  int fd() const { return event_.get(); }
  /// Makes fd() readable. It is safe to call from a signal handler.
  void notify() const noexcept;

 private:
  Descriptor event_;
};

/// Waits until `fd` is readable or `stop.notify()` is called. Returns true only if `fd` is readable and `stop` has not
/// been notified.
bool wait_readable(int fd, const Wakeup& stop);

/// The number of descriptors that this process may have open.
std::size_t open_file_limit();

/// Returns the message for the current value of errno.
std::string errno_text();

}  // namespace certdir
