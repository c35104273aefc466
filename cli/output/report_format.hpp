// Formats the report of a lookup, as a tree for people or as JSON.
#pragma once

#include <string>

#include "base/json.hpp"
#include "lookup/report.hpp"

namespace certdir {

/// Returns a tree that shows what was found, and why each object was accepted or refused.
std::string report_tree(const Report& report);

/// Returns the report as one line of JSON. `as_of` is the validation time, if that is not the current time.
std::string report_json(const Report& report, const std::optional<Time>& as_of, const std::optional<Json>& id);

}  // namespace certdir
