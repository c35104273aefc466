// Inspects, lists and combines file system paths.
#pragma once

#include <string>
#include <vector>

#include "base/error.hpp"

namespace certdir {

/// Returns the path as messages show it: "-" becomes "standard input".
std::string display_path(const std::string& path);

bool path_exists(const std::string& path);
bool is_readable(const std::string& path);
/// Returns whether both paths refer to the same regular file.
bool is_same_file(const std::string& a, const std::string& b);
bool is_regular_file(const std::string& path);
bool is_folder(const std::string& path);

/// A process loses its POSIX locks on a file when it closes any descriptor for that file. So while this object exists,
/// listings of folders leave out the files at its paths, and InputFile refuses them under any name.
class LockedFiles {
 public:
  explicit LockedFiles(std::vector<std::string> paths);
  LockedFiles(const LockedFiles&) = delete;
  LockedFiles& operator=(const LockedFiles&) = delete;
  ~LockedFiles();

  /// Returns whether `path` leads to a file of any of these objects.
  static bool include(const std::string& path);

 private:
  std::vector<std::string> paths_;
};

/// The shell patterns of files and folders to leave out.
struct Exclusions {
  std::vector<std::string> patterns;

  /// Returns whether a pattern matches the name, the whole path, or a tail of the path. A "*" never matches a "/".
  bool covers(const std::string& path) const;
};

struct FolderListing {
  std::vector<std::string> files;
  /// One error for each folder that could not be listed.
  std::vector<Error> errors;
  /// The hidden and the excluded entries.
  std::vector<std::string> skipped;
};

/// Lists the files below `folder`, sorted. It follows links, reads each folder once, and skips hidden entries.
FolderListing list_folder(const std::string& folder, const Exclusions& exclusions);
/// Returns the files of list_folder(), and throws if a folder cannot be listed.
std::vector<std::string> files_below(const std::string& folder);

/// Follows symbolic links to the final path, which need not exist yet. Replacing that path leaves the links intact.
std::string follow_symlinks(const std::string& path);

/// Resolves a relative `path` against the folder that holds `file`. An absolute `path` is returned unchanged.
std::string path_beside(const std::string& file, const std::string& path);

}  // namespace certdir
