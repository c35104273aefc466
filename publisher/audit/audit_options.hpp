// Defines the settings of a zone audit.
#pragma once

#include <cstddef>

#include "base/progress.hpp"
#include "base/time.hpp"

namespace certdir {

struct AuditOptions {
  Time now;
  Seconds warning_time = std::chrono::days(30);
  std::size_t jobs = 1;
  bool is_for_direct = false;
  Progress::Observer progress = {};
};

}  // namespace certdir
