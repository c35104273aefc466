#include "base/paths.hpp"

#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <set>

#include "base/error.hpp"

namespace certdir {
namespace {

namespace fs = std::filesystem;

void walk(const fs::path& folder, std::set<fs::path>& seen, std::vector<std::string>& files) {
  if (!seen.insert(fs::canonical(folder)).second) return;
  std::vector<fs::path> folders;
  for (const fs::directory_entry& entry : fs::directory_iterator(folder)) {
    if (entry.path().filename().native().starts_with('.')) continue;
    std::error_code broken;
    if (entry.is_directory(broken)) {
      folders.push_back(entry.path());
    } else if (entry.is_regular_file(broken) || broken) {
      // A dangling link is listed too, so that the caller can decide whether it matters.
      files.push_back(entry.path().native());
    }
  }
  std::sort(folders.begin(), folders.end());
  for (const fs::path& below : folders) walk(below, seen, files);
}

}  // namespace

std::string display_path(const std::string& path) { return path == "-" ? "standard input" : path; }

bool path_exists(const std::string& path) { return access(path.c_str(), F_OK) == 0; }

bool is_same_file(const std::string& a, const std::string& b) {
  std::error_code absent;
  return fs::is_regular_file(a, absent) && fs::equivalent(a, b, absent);
}

bool is_folder(const std::string& path) {
  struct stat status {};
  return path != "-" && stat(path.c_str(), &status) == 0 && S_ISDIR(status.st_mode);
}

std::vector<std::string> files_below(const std::string& folder) {
  std::set<fs::path> seen;
  std::vector<std::string> files;
  try {
    walk(folder, seen, files);
  } catch (const fs::filesystem_error& error) {
    throw input_error("{}: cannot list the folder: {}; check its permissions",
                      error.path1().empty() ? folder : error.path1().native(), error.code().message());
  }
  std::sort(files.begin(), files.end());
  return files;
}

std::string path_beside(const std::string& file, const std::string& path) {
  return (fs::path(file).parent_path() / path).native();
}

}  // namespace certdir
