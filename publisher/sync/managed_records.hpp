// Tells the records of a zone that sync may change from those that belong to others.
#pragma once

#include <vector>

#include "publisher/directory.hpp"
#include "publisher/zone/zone_contents.hpp"

namespace certdir {

/// sync manages the types that it publishes, and with --alias the CNAMEs that lead to CERT records alone.
bool is_managed(const Record& record, const ZoneContents& zone, const PublishOptions& options);
std::vector<Record> managed_records(const Name& name, const ZoneContents& zone, const PublishOptions& options);
/// Returns the names that hold records, other than CNAMEs, of types that certdir does not manage.
std::vector<Name> names_in_other_use(const ZoneContents& zone, const PublishOptions& options);

}  // namespace certdir
