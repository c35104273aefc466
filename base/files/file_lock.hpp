// Lets the processes of one machine take turns.
#pragma once

#include <string>

#include "base/system/descriptor.hpp"
#include "base/time.hpp"

namespace certdir {

/// Takes an advisory lock on an existing file or folder, which lasts until the descriptor is closed or the process
/// dies. The descriptor is closed at once if `path` is something else, or if its file system has no locks.
Descriptor lock_path(const std::string& path, const Deadline& deadline);

}  // namespace certdir
