#include "base/files/output_file.hpp"

#include <fcntl.h>
#include <linux/limits.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <cerrno>
#include <filesystem>
#include <fstream>
#include <random>
#include <tuple>

#include "base/digest.hpp"
#include "base/error.hpp"
#include "base/files/paths.hpp"
#include "base/system/errno_blame.hpp"

namespace certdir {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t buffer_size = std::size_t{256} << 10;

/// Gives `file` the extended attribute that `original` has under this name, or none. Returns false if that fails.
bool copy_attribute(const char* name, const std::string& original, int file) {
  std::string value(XATTR_SIZE_MAX, '\0');
  const ssize_t size = getxattr(original.c_str(), name, value.data(), value.size());
  if (size >= 0) return fsetxattr(file, name, value.data(), static_cast<std::size_t>(size), 0) == 0;
  if (errno != ENODATA) return errno == ENOTSUP;
  return fremovexattr(file, name) == 0 || errno == ENODATA || errno == ENOTSUP;  // it may have inherited its folder's
}

/// Returns the hash of each line's significant part.
std::vector<Bytes> line_hashes(const std::string& path, const OutputFile::Comparison& comparison) {
  std::ifstream file(path, std::ios::binary);
  check_path_error(file ? 0 : errno, path);
  std::vector<Bytes> hashes;
  while (file.good()) {
    std::string line;
    std::getline(file, line);
    hashes.push_back(sha256(as_bytes(comparison.significant_part(std::move(line)))));
  }
  if (file.bad()) return {};
  if (comparison.ignores_order) std::ranges::sort(hashes, {}, [](const Bytes& hash) { return as_text(hash); });
  return hashes;
}

bool have_same_lines(const std::string& a, const std::string& b, const OutputFile::Comparison& comparison) {
  const std::vector<Bytes> hashes = line_hashes(a, comparison);
  return !hashes.empty() && hashes == line_hashes(b, comparison);
}

}  // namespace

OutputFile::OutputFile(Descriptor file, std::string name) : name_(std::move(name)), file_(std::move(file)) {
  if (!file_) fail();
}

OutputFile::OutputFile(const std::string& path) : name_(path) {
  struct stat status {};
  if (stat(path.c_str(), &status) == 0 && !S_ISREG(status.st_mode)) {
    file_ = Descriptor(open(path.c_str(), O_WRONLY | O_CLOEXEC));  // a device or a pipe must not be replaced
  } else {
    open_temporary(path);
  }
  if (file_) return;
  if (errno == ENOENT || errno == ENOTDIR || errno == EISDIR || errno == EACCES) {
    throw input_error("{}: cannot write there: {}; name a file in a folder that exists and is writable", name_,
                      errno_text());
  }
  fail();
}

void OutputFile::open_temporary(const std::string& path) {
  const fs::path target = follow_symlinks(path);
  target_ = target.native();
  temporary_.emplace((target.parent_path() / fmt::format(".certdir-{:08x}.tmp", std::random_device()())).native());
  struct stat old {};
  const bool exists = stat(target_.c_str(), &old) == 0;
  file_ = Descriptor(open(temporary_->path().c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, exists ? 0600 : 0666));
  if (!file_ || !exists) return;
  // Whoever could read the old file must be able to read the new one, and nobody else. Only root can set the owner, but
  // any member of the group can set the group.
  if (fchown(file_.get(), old.st_uid, old.st_gid) != 0) {
    std::ignore = fchown(file_.get(), static_cast<uid_t>(-1), old.st_gid);
  }
  if (!copy_attribute("system.posix_acl_access", target_, file_.get()) || fchmod(file_.get(), old.st_mode & 0777) != 0)
    fail();
  // A server or a security policy may refuse these, and then gives the file its own.
  for (const char* name : {"system.nfs4_acl", "security.selinux"}) copy_attribute(name, target_, file_.get());
}

void OutputFile::write(std::string_view data) {
  buffer_ += data;
  if (buffer_.size() >= buffer_size) flush();
}

void OutputFile::flush() {
  for (std::string_view rest = buffer_; !rest.empty();) {
    const ssize_t count = ::write(file_.get(), rest.data(), rest.size());
    if (count < 0 && errno != EINTR) fail();
    if (count > 0) rest.remove_prefix(static_cast<std::size_t>(count));
  }
  buffer_.clear();
}

void OutputFile::commit() {
  flush();
  if (!temporary_) return;
  if (fsync(file_.get()) != 0 || rename(temporary_->path().c_str(), target_.c_str()) != 0) fail();
  temporary_.reset();
}

bool OutputFile::commit_if_changed(const Comparison& comparison) {
  flush();
  if (temporary_ && have_same_lines(temporary_->path(), target_, comparison)) {
    temporary_.reset();
    return false;
  }
  commit();
  return true;
}

void OutputFile::fail() const {
  throw local_failure("{}: cannot write: {}{}", name_, errno_text(), temporary_ ? "; the file is as it was" : "");
}

void write_file(const std::string& path, std::string_view content) {
  OutputFile file(path);
  file.write(content);
  file.commit();
}

void remove_file(const std::string& path) {
  if (unlink(path.c_str()) != 0 && errno != ENOENT) throw local_failure("{}: cannot remove it: {}", path, errno_text());
}

void make_folders(const std::string& path) {
  std::error_code error;
  fs::create_directories(path, error);
  if (error) throw local_failure("{}: cannot create the folder: {}", path, error.message());
}

}  // namespace certdir
