#pragma once

#include <string>
#include <utility>

namespace certdir {

/// An open file or socket.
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
  explicit operator bool() const { return fd_ >= 0; }

 private:
  int fd_;
};

/// Lets one thread wake another that sits in poll().
class Wakeup {
 public:
  Wakeup();
  int fd() const { return event_.get(); }
  /// Safe in a signal handler.
  void ring() const noexcept;

 private:
  Descriptor event_;
};

/// Waits until `fd` can be read, and returns true, or until `stop` has rung, and returns false.
bool wait_readable(int fd, const Wakeup& stop);

/// What errno says.
std::string errno_text();

}  // namespace certdir
