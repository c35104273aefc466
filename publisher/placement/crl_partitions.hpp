// Spreads the partitioned CRLs of a CA over several names when one name cannot hold them.
#pragma once

#include "publisher/directory.hpp"

namespace certdir {

/// At each name that is over the limits, moves the partitioned CRLs to their partition_name(), and leaves an IPKIX
/// record that refers to each of those names. The directory must be sorted, and is sorted again.
void spread_crl_partitions(Directory& directory, const PublishOptions& options);

}  // namespace certdir
