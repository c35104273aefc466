#pragma once

#include "publisher/directory.hpp"

namespace certdir {

/// Where several names of a sorted directory hold the very same CERT records, keeps those at one and makes the
/// others CNAMEs. A CNAME cannot stand beside other records, so only the names of addresses and key IDs become one,
/// and never the apex, a name that something else uses, or one that is commonly a host's.
void make_aliases(Directory& directory, const PublishOptions& options);

}  // namespace certdir
