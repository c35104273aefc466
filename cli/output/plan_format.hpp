// Prints the update plan of `certdir sync`, as text or JSON.
#pragma once

#include "base/files/output_file.hpp"
#include "publisher/sync/plan.hpp"

namespace certdir {

enum class PlanFormat { text, json };

/// Prints each name that changes, with the subject and expiry of the objects that are added and removed.
void print_plan(const Plan& plan, const PublishOptions& options, PlanFormat format, OutputFile& output);

/// Names the objects that the plans bring, and counts the names and files at which they change something.
std::string describe_additions(const Plan& plan, const WkdPlan& wkd);

/// Returns a summary such as "2 names to add, 1 to replace, 0 to remove, 5 unchanged".
std::string plan_summary(const Plan& plan);

}  // namespace certdir
