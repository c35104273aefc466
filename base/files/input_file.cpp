#include "base/files/input_file.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>

#include "base/error.hpp"
#include "base/files/paths.hpp"
#include "base/files/text_decoder.hpp"
#include "base/limits.hpp"
#include "base/system/errno_blame.hpp"
#include "base/text.hpp"

namespace certdir {
namespace {

constexpr std::size_t block_size = std::size_t{64} << 10;

std::size_t read_into(int fd, char* buffer, std::size_t size) {
  while (true) {
    const ssize_t count = read(fd, buffer, size);
    if (count >= 0) return static_cast<std::size_t>(count);
    if (errno == EISDIR) throw input_error("this is a folder; name a file");
    if (errno != EINTR) throw local_failure("cannot read it: {}", errno_text());
  }
}

}  // namespace

InputFile::InputFile(const std::string& path) {
  if (LockedFiles::include(path)) throw input_error("this is a file of --state, which is in use; name another");
  file_ = Descriptor(path == "-" ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0) : open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (!file_ && !is_fault_of_path(errno)) throw local_failure("cannot open it: {}", errno_text());
  if (!file_) throw input_error("cannot open it: {}; check the path and its permissions", errno_text());
}

std::string InputFile::read_some(std::size_t size) {
  std::string data(size, '\0');
  data.resize(read_into(fd(), data.data(), size));
  return data;
}

bool InputFile::fill(std::string& content, std::size_t size) {
  while (content.size() < size) {
    // Most files are a few kilobytes, so the first reads are small.
    const std::size_t old_size = content.size();
    const std::size_t step = std::min(size - old_size, std::clamp(old_size, block_size / 16, block_size * 4));
    content.resize(old_size + step);
    content.resize(old_size + read_into(fd(), content.data() + old_size, step));
    if (content.size() == old_size) return false;
  }
  return true;
}

std::string read_file(const std::string& path, std::size_t limit) {
  return with_place(display_path(path), [&] {
    std::string content;
    if (InputFile(path).fill(content, limit + 1)) {
      throw input_error("the file is over the limit of {} MiB; check that it is the right one",
                        grouped(limit / limits::mebibyte));
    }
    return content;
  });
}

std::string read_text_file(const std::string& path) { return decode_text(read_file(path, limits::object_bytes)); }

}  // namespace certdir
