#include "base/system/descriptor.hpp"

#include <poll.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <system_error>

#include "base/error.hpp"

namespace certdir {

Descriptor::~Descriptor() {
  if (fd_ >= 0) close(fd_);
}

Wakeup::Wakeup() : event_(eventfd(0, EFD_CLOEXEC)) {
  if (!event_) throw local_failure("cannot create an event descriptor: {}", errno_text());
}

void Wakeup::notify() const noexcept { eventfd_write(event_.get(), 1); }

bool wait_readable(int fd, const Wakeup& stop) {
  std::array<pollfd, 2> watched{{{stop.fd(), POLLIN, 0}, {fd, POLLIN, 0}}};
  while (poll(watched.data(), watched.size(), -1) < 0) {
    if (errno != EINTR) throw local_failure("cannot wait for input: {}", errno_text());
  }
  return watched[0].revents == 0;
}

std::size_t open_file_limit() { return static_cast<std::size_t>(sysconf(_SC_OPEN_MAX)); }

std::string errno_text() { return std::generic_category().message(errno); }

}  // namespace certdir
