// Objects to a plan that would take a revocation back, or remove too much.
#pragma once

#include "publisher/sync/plan.hpp"
#include "publisher/sync/planning.hpp"

namespace certdir {

/// Compares what a client would conclude before and after the plan, and adds to the plan's objections and warnings.
/// Keys are compared in the key table instead.
void apply_guards(const Publication& input, const Planning& planning, Plan& plan);

}  // namespace certdir
