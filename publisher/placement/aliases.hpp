// Replaces duplicate CERT RRsets with CNAME records that point to a single copy.
#pragma once

#include "publisher/directory.hpp"

namespace certdir {

/// Where several names of a sorted directory hold identical CERT records, keeps the records at one name and makes the
/// others CNAMEs. A CNAME cannot coexist with other records, so only names derived from email addresses and key IDs
/// become CNAMEs. The apex, names that have other records and common host names never do.
void make_aliases(Directory& directory, const PublishOptions& options);

}  // namespace certdir
