// Formats the report of a lookup as a tree, for people.
#pragma once

#include <string>

#include "lookup/report.hpp"

namespace certdir {

/// Returns a tree that shows what was found, and why each object was accepted or refused.
std::string report_tree(const Report& report);

}  // namespace certdir
