// Keeps the names that a zone's host cannot spell out of what is sent to it.
#pragma once

#include "publisher/placement/publication.hpp"

namespace certdir {

/// Removes those names from the directory. That is a warning if another record serves the same address, and otherwise
/// an error in the report.
void drop_unspellable_names(Publication& publication, const PublishOptions& options);

}  // namespace certdir
