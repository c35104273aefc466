#pragma once

#include "publisher/publication.hpp"

namespace certdir {

/// Brings every name of a sorted directory within the limits, by sending objects by URL where the options allow.
/// A name that cannot be made to fit is taken out, with an error in the report.
void fit_to_limits(Publication& publication, const PublishOptions& options);

}  // namespace certdir
