// Keeps the records at each owner name within the limits on size and count.
#pragma once

#include "publisher/placement/publication.hpp"

namespace certdir {

/// Brings every name of a sorted directory within the limits, by publishing objects by URL where the options allow. An
/// RRset that cannot be made to fit is removed, and the report says so.
void fit_to_limits(Publication& publication, const PublishOptions& options);

}  // namespace certdir
