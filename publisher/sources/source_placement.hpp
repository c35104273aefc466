// Reads the sources of a run, and places as much of their content as each may vouch for.
#pragma once

#include <string>
#include <vector>

#include "publisher/placement/publication.hpp"
#include "publisher/placement/record_placement.hpp"
#include "publisher/sources/source.hpp"

namespace certdir {

/// `publication` must have the CA certificates of the input files, and no others. A source that is not read in full is
/// reported as damage, and as a missing revocation, so that no option lets the run go on without it. One value that
/// cannot be used is reported as an objection.
void place_sources(const std::vector<std::string>& urls, const SourceAccess& access, const PublishOptions& options,
                   WaitingObjects& waiting, Publication& publication);

}  // namespace certdir
