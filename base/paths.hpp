// Inspects, lists and combines file system paths.
#pragma once

#include <string>
#include <vector>

namespace certdir {

/// Returns the path as messages show it: "-" becomes "standard input".
std::string display_path(const std::string& path);

bool path_exists(const std::string& path);
/// Returns whether both paths refer to the same regular file.
bool is_same_file(const std::string& a, const std::string& b);
bool is_folder(const std::string& path);
/// Lists the files below `folder`, sorted. It follows links, reads each folder once, and skips hidden entries.
std::vector<std::string> files_below(const std::string& folder);
/// Resolves a relative `path` against the folder that holds `file`. An absolute `path` is returned unchanged.
std::string path_beside(const std::string& file, const std::string& path);

}  // namespace certdir
