#include "base/files/paths.hpp"

#include <fnmatch.h>
#include <pthread.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <mutex>
#include <set>

#include "base/error.hpp"
#include "base/system/errno_blame.hpp"

namespace certdir {
namespace {

namespace fs = std::filesystem;

std::mutex locked_files_mutex;
/// It is never destroyed, since a host may close a client while its process exits.
std::set<const LockedFiles*>* const all_locked_files = new std::set<const LockedFiles*>();
/// A forked child must not inherit the lock from a thread that it does not have.
[[maybe_unused]] const int locked_files_fork_handlers = pthread_atfork(
    [] { locked_files_mutex.lock(); }, [] { locked_files_mutex.unlock(); }, [] { locked_files_mutex.unlock(); });

bool matches(const std::string& pattern, const std::string& path) {
  for (std::size_t start = 0; start < path.size(); start = std::min(path.find('/', start), path.size()) + 1) {
    if (fnmatch(pattern.c_str(), &path[start], FNM_PATHNAME) == 0) return true;
  }
  return false;
}

/// Returns whether a system call on `path` returned 0. It throws if the call's failure says nothing about the path.
bool has_succeeded(int result, const std::string& path) {
  if (result != 0) check_path_error(errno, path);
  return result == 0;
}

class FolderWalker {
 public:
  explicit FolderWalker(const Exclusions& exclusions) : exclusions_(exclusions) {}

  FolderListing run(const std::string& folder) {
    walk(folder);
    std::sort(listing_.files.begin(), listing_.files.end());
    return std::move(listing_);
  }

 private:
  void walk(const fs::path& folder) {
    std::vector<fs::path> subfolders;
    try {
      if (seen_.insert(fs::canonical(folder)).second) subfolders = list(folder);
    } catch (const fs::filesystem_error& error) {
      check_path_error(error.code().value(), folder.native());
      listing_.errors.push_back(input_error("{}: cannot list the folder: {}; check its permissions", folder.native(),
                                            error.code().message()));
    }
    std::sort(subfolders.begin(), subfolders.end());
    for (const fs::path& subfolder : subfolders) walk(subfolder);
  }

  /// Adds the files of `folder` to the listing, and returns its subfolders.
  std::vector<fs::path> list(const fs::path& folder) {
    std::vector<fs::path> subfolders;
    for (const fs::directory_entry& entry : fs::directory_iterator(folder)) {
      if (entry.path().filename().native().starts_with('.') || exclusions_.covers(entry.path()) ||
          LockedFiles::include(entry.path())) {
        listing_.skipped.push_back(entry.path().native());
        continue;
      }
      std::error_code broken;
      const bool is_subfolder = entry.is_directory(broken);
      check_path_error(broken.value(), entry.path().native());
      if (is_subfolder) {
        subfolders.push_back(entry.path());
      } else if (entry.is_regular_file(broken) || broken) {
        // A dangling link is listed too, so that the caller can decide whether it matters.
        listing_.files.push_back(entry.path().native());
      }
    }
    return subfolders;
  }

  const Exclusions& exclusions_;
  std::set<fs::path> seen_;
  FolderListing listing_;
};

}  // namespace

std::string display_path(const std::string& path) { return path == "-" ? "standard input" : path; }

bool path_exists(const std::string& path) { return has_succeeded(access(path.c_str(), F_OK), path); }

bool is_readable(const std::string& path) { return has_succeeded(access(path.c_str(), R_OK), path); }

bool is_regular_file(const std::string& path) {
  std::error_code absent;
  return fs::is_regular_file(path, absent);
}

bool is_same_file(const std::string& a, const std::string& b) {
  std::error_code absent;
  return is_regular_file(a) && fs::equivalent(a, b, absent);
}

bool is_folder(const std::string& path) {
  struct stat status {};
  return path != "-" && has_succeeded(stat(path.c_str(), &status), path) && S_ISDIR(status.st_mode);
}

LockedFiles::LockedFiles(std::vector<std::string> paths) : paths_(std::move(paths)) {
  const std::lock_guard lock(locked_files_mutex);
  all_locked_files->insert(this);
}

LockedFiles::~LockedFiles() {
  const std::lock_guard lock(locked_files_mutex);
  all_locked_files->erase(this);
}

bool LockedFiles::include(const std::string& path) {
  std::vector<std::string> locked;
  for (const std::lock_guard lock(locked_files_mutex); const LockedFiles* files : *all_locked_files)
    locked.insert(locked.end(), files->paths_.begin(), files->paths_.end());
  struct stat asked {
  }, other{};
  if (locked.empty() || stat(path.c_str(), &asked) != 0) return false;
  return std::ranges::any_of(locked, [&](const std::string& one) {
    return stat(one.c_str(), &other) == 0 && other.st_ino == asked.st_ino && other.st_dev == asked.st_dev;
  });
}

bool Exclusions::covers(const std::string& path) const {
  if (patterns.empty() || path == "-") return false;
  std::error_code no_working_folder;
  std::string absolute = fs::absolute(path, no_working_folder).lexically_normal();
  if (absolute.ends_with('/')) absolute.pop_back();
  std::vector<std::string> spellings{path, absolute};
  // With a final slash, a folder also matches "private/" and "private/*".
  if (is_folder(path)) spellings.push_back(absolute + "/");
  return std::ranges::any_of(patterns, [&](const std::string& pattern) {
    const std::string normal = fs::path(pattern).lexically_normal();
    return std::ranges::any_of(spellings, [&](const std::string& spelling) { return matches(normal, spelling); });
  });
}

FolderListing list_folder(const std::string& folder, const Exclusions& exclusions) {
  return FolderWalker(exclusions).run(folder);
}

std::vector<std::string> files_below(const std::string& folder) {
  FolderListing listing = list_folder(folder, {});
  if (!listing.errors.empty()) throw Error(listing.errors.front());
  return std::move(listing.files);
}

std::string follow_symlinks(const std::string& path) {
  constexpr int max_links = 40;
  std::filesystem::path target = path;
  std::error_code error;
  for (int i = 0; i < max_links && std::filesystem::is_symlink(target, error); ++i)
    target = target.parent_path() / std::filesystem::read_symlink(target, error);
  return target;
}

std::string path_beside(const std::string& file, const std::string& path) {
  return (fs::path(file).parent_path() / path).native();
}

}  // namespace certdir
