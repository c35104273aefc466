#include "lookup/state/state_folder.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <filesystem>

#include "base/files/output_file.hpp"
#include "base/files/paths.hpp"
#include "base/text.hpp"
#include "lookup/state/state_schema.hpp"

namespace certdir {
namespace {

constexpr mode_t private_file_mode = S_IRUSR | S_IWUSR;

/// A new file may get the inode of one that was removed, so its time of creation counts too.
std::string file_identity(const std::string& path) {
  struct statx status {};
  if (statx(AT_FDCWD, path.c_str(), 0, STATX_INO | STATX_BTIME, &status) != 0) {
    if (errno != ENOENT) throw local_failure("{}: {}", path, errno_text());
    return "none";
  }
  return fmt::format("{}@{}.{}", status.stx_ino, status.stx_btime.tv_sec, status.stx_btime.tv_nsec);
}

}  // namespace

std::string state_file_in(const std::string& folder) { return folder + "/state.sqlite"; }

std::string prepare_state_folder(const std::string& folder) {
  std::filesystem::path path = std::filesystem::path(folder).lexically_normal();
  if (!path.has_filename()) path = path.parent_path();
  if (path.has_parent_path()) make_folders(path.parent_path());
  struct stat status {};
  if ((mkdir(folder.c_str(), S_IRWXU) != 0 && errno != EEXIST) || stat(folder.c_str(), &status) != 0)
    throw local_failure("--state: cannot create {}: {}", folder, errno_text());
  if (!S_ISDIR(status.st_mode)) throw input_error("--state: {} is not a folder; name one", folder);
  // Debian gives each user a group of their own, and a umask that lets it write.
  const bool is_open_to_group = (status.st_mode & S_IWGRP) != 0 && status.st_gid != status.st_uid;
  if ((status.st_mode & S_IWOTH) != 0 || is_open_to_group || (status.st_uid != geteuid() && geteuid() != 0))
    throw input_error(
        "--state: other users could change what is in {}; name a folder that you own and that they may not write to",
        folder);
  return std::filesystem::canonical(folder);
}

StateIdentity StateIdentity::of(Database& database) {
  // The offsets are those of SQLite's file format, section 1.3.
  constexpr std::size_t write_version_at = 18, cookie_at = 40, wal_version = 2;
  const Bytes header = database.raw_header();
  return {file_identity(database.path()), file_identity(follow_symlinks(database.path()) + "-wal"),
          header[write_version_at] == wal_version ? std::int64_t{ByteReader(header).at(cookie_at).u32()} : -1};
}

StateFolderLock::StateFolderLock(const std::string& folder) : path_(state_file_in(folder)) {
  struct stat status {};
  if (stat(folder.c_str(), &status) != 0) throw local_failure("--state: {}: {}", folder, errno_text());
  owner_ = status.st_uid;
  group_ = status.st_gid;
  const std::string lock_path = path_ + "-lock";
  lock_file_ = create(lock_path);
  if (!lock_file_ && errno == EEXIST) lock_file_ = Descriptor(open(lock_path.c_str(), O_RDWR | O_NOFOLLOW | O_CLOEXEC));
  if (!lock_file_) throw local_failure("--state: cannot open {}: {}", lock_path, errno_text());
  if (flock(lock_file_.get(), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK)
    throw DatabaseBusy(lock_path + ": another process is opening the state");
}

/// What root creates in someone else's folder must not lock that user out.
Descriptor StateFolderLock::create(const std::string& path) const {
  Descriptor file(open(path.c_str(), O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, private_file_mode));
  if (file && geteuid() != owner_ && fchown(file.get(), owner_, group_) != 0)
    throw local_failure("--state: cannot give {} to the folder's owner: {}", path, errno_text());
  return file;
}

/// The file gets its name only when it is whole, so a file of that name which lacks our tables has been damaged.
void StateFolderLock::create_file_if_missing() const {
  if (path_exists(path_)) return;
  const std::string draft = path_ + ".new";
  for (const std::string& leftover :
       {draft, draft + "-journal", draft + "-wal", draft + "-shm", path_ + "-wal", path_ + "-shm"})
    unlink(leftover.c_str());
  if (!create(draft)) throw local_failure("--state: cannot create {}: {}", draft, errno_text());
  {
    Database database(draft);
    create_state_tables(database);
    database.run("PRAGMA journal_mode = WAL");
  }
  if (rename(draft.c_str(), path_.c_str()) != 0)
    throw local_failure("--state: cannot create {}: {}", path_, errno_text());
}

void StateFolderLock::correct_file_permissions() const {
  struct stat status {};
  if (lstat(path_.c_str(), &status) != 0) {
    throw LocalFailure(fmt::format("{}: the state has been moved or removed since it was opened; put it back, or "
                                   "reload or start anew",
                                   path_),
                       true);
  }
  // Root must not give away whatever file a link leads to.
  if (!S_ISREG(status.st_mode) || status.st_nlink != 1) return;
  if (status.st_uid != owner_ && lchown(path_.c_str(), owner_, group_) != 0 && !is_readable(path_)) {
    throw LocalFailure(
        fmt::format("{}: the state belongs to another user than its folder does; run chown on it as root", path_),
        true);
  }
  if ((status.st_mode & (S_IRWXG | S_IRWXO)) != 0 && chmod(path_.c_str(), private_file_mode) != 0)
    throw local_failure("{}: cannot make it private: {}", path_, errno_text());
}

std::string StateFolderLock::recorded() const {
  std::array<char, 256> text{};
  const ssize_t size = pread(lock_file_.get(), text.data(), text.size(), 0);
  if (size < 0) throw local_failure("{}-lock: cannot read it: {}", path_, errno_text());
  return {text.data(), static_cast<std::size_t>(size)};
}

void StateFolderLock::remove_log_of_replaced_file(const StateIdentity& now) const {
  const std::string text = recorded();
  const std::vector<std::string_view> fields = words(text);
  // A log that was not recorded has been copied together with its main file, or comes from an earlier release.
  const bool is_recorded = fields.size() == 3 && fields[1] == now.log;
  const bool is_foreign =
      is_recorded && now.replaces({std::string(fields[0]), "",
                                   static_cast<std::int64_t>(parse_number(fields[2], UINT32_MAX).value_or(0))});
  if (!is_foreign) return;
  for (const char* suffix : {"-shm", "-wal"}) remove_file(follow_symlinks(path_) + suffix);
}

void StateFolderLock::record(const StateIdentity& identity) const {
  // The line has a fixed length, so that it can be written again on a full disk.
  const std::string line =
      fmt::format("{:<127}\n", fmt::format("{} {} {}", identity.main_file, identity.log, identity.cookie));
  if (recorded() != line && pwrite(lock_file_.get(), line.data(), line.size(), 0) != std::ssize(line))
    throw local_failure("{}-lock: cannot write it: {}", path_, errno_text());
}

}  // namespace certdir
