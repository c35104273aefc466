#pragma once

#include <string>

#include "lookup/report.hpp"

namespace certdir {

/// What was found, and why each object was accepted or refused, as a tree for people.
std::string report_tree(const Report& report);

/// One line of JSON. `as_of` is the time of the verdict, where that is not now.
std::string report_json(const Report& report, const std::optional<Time>& as_of);

}  // namespace certdir
