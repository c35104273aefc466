// Defines the settings of a zone audit.
#pragma once

#include <cstddef>

#include "base/progress.hpp"
#include "base/time.hpp"
#include "publisher/host_limits.hpp"

namespace certdir {

struct AuditOptions {
  Time now;
  Seconds warning_time = std::chrono::days(30);
  std::size_t jobs = 1;
  bool is_for_direct = false;
  Progress::Observer progress = {};
  /// The limits of the host that the zone was read from.
  HostLimits host = {};

  bool is_soon(Time end) const { return end < now + warning_time; }
  /// Returns whether a period ends soon, and has less than one part in `parts` left. An object with a short life is
  /// always close to its end, and needs no warning while it is new.
  bool is_in_last_part(const Validity& period, int parts) const {
    return period.until && is_soon(*period.until) && (*period.until - now) * parts <= *period.until - period.from;
  }
};

}  // namespace certdir
