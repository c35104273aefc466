// Finds the records that Direct's clients would misread.
#pragma once

#include <vector>

#include "dns/record.hpp"
#include "publisher/audit/finding.hpp"
#include "publisher/zone/record_decoder.hpp"

namespace certdir {

/// `names` are the names under which `record` is served: its owner, and the aliases of that.
void check_for_direct(const Record& record, const Inspection& inspection, const std::vector<Name>& names,
                      std::vector<Finding>& findings);

}  // namespace certdir
