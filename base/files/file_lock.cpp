#include "base/files/file_lock.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>

#include <thread>

#include "base/error.hpp"
#include "base/system/errno_blame.hpp"

namespace certdir {

Descriptor lock_path(const std::string& path, const Deadline& deadline) {
  struct stat status {};
  if (stat(path.c_str(), &status) != 0 || !(S_ISREG(status.st_mode) || S_ISDIR(status.st_mode))) return Descriptor();
  Descriptor file(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (!file) check_path_error(errno, path);
  while (file && flock(file.get(), LOCK_EX | LOCK_NB) != 0) {
    if (errno != EWOULDBLOCK && errno != EINTR) return Descriptor();
    if (deadline.passed())
      throw local_failure("{}: another run still holds its lock; try again when that has ended", path);
    std::this_thread::sleep_for(Milliseconds(20));
  }
  return file;
}

}  // namespace certdir
