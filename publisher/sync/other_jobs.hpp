// Warns where a job seems to disturb another job's records, or has left records of its own behind.
#pragma once

#include <span>
#include <string>
#include <vector>

#include "publisher/sync/planning.hpp"

namespace certdir {

/// `pruned` has the records that the plan removes because they are not in `input`.
std::vector<std::string> warnings_on_other_jobs(std::span<const Record* const> pruned, const Publication& input,
                                                const Planning& planning);

}  // namespace certdir
