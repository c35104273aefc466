#pragma once

#include <string>
#include <vector>

namespace certdir {

/// How messages name a path.
std::string display_path(const std::string& path);

bool path_exists(const std::string& path);
/// Whether both are one regular file.
bool is_same_file(const std::string& a, const std::string& b);
bool is_folder(const std::string& path);
/// The files below `folder`, sorted. Links are followed, each folder is read once, and hidden entries are left out.
std::vector<std::string> files_below(const std::string& folder);
/// `path` as it stands if it is absolute, and otherwise taken from the folder that holds `file`.
std::string path_beside(const std::string& file, const std::string& path);

}  // namespace certdir
