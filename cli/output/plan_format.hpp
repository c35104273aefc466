// Prints the update plan of `certdir sync`, as text or JSON.
#pragma once

#include "base/files/output_file.hpp"
#include "publisher/sync/plan.hpp"

namespace certdir {

enum class PlanFormat { text, json };

/// Prints each name that changes, with the subject and expiry of the objects that are added and removed.
void print_plan(const ZoneUpdate& plan, const PublishOptions& options, PlanFormat format, OutputFile& output);

/// Returns a summary such as "2 names to add, 1 to replace, 0 to remove, 5 unchanged".
std::string plan_summary(const Plan& plan);

}  // namespace certdir
