// Holds all that one run of sync changes, in the zone and on the web server.
#pragma once

#include <string>
#include <vector>

#include "publisher/objection.hpp"
#include "publisher/placement/publication.hpp"
#include "publisher/sync/change.hpp"
#include "publisher/zone/snapshot.hpp"

namespace certdir {

struct PlanCounts {
  std::size_t unchanged_names = 0;
  /// The names that are not in the input, and that --prune would remove.
  std::size_t other_names = 0;
  /// The zone's certificates that stay beside those of the input, because none of those renews them.
  std::size_t kept_certificates = 0;
  /// How many fewer records the changed names will have, so that a renewal does not count. Nor does a withdrawal.
  std::size_t removed_records = 0;
};

struct Plan {
  /// What the names that the plan concerns will hold, and the files that those records refer to.
  Directory directory;
  /// The input's report, with what the plan has left out of the input.
  PublishReport report;
  ZoneUpdate update = {};
  WkdPlan wkd = {};
  PlanCounts counts = {};
  /// False if the input neither brings nor withdraws anything, which is more likely a mistake than a wish.
  bool has_use_for_input = false;
  std::vector<Objection> objections = {};
  std::vector<std::string> warnings = {};
  /// If this is not empty, the plan is incomplete, and must be made again once these have been fetched.
  std::vector<WantedObject> wanted = {};

  bool empty() const { return update.changes.empty() && wkd.empty(); }
};

}  // namespace certdir
