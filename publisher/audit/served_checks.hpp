// Checks what the zone's name servers and a validating resolver really answer.
#pragma once

#include <vector>

#include "publisher/audit/audit_options.hpp"
#include "publisher/audit/finding.hpp"
#include "publisher/audit/outside_view.hpp"
#include "publisher/zone/inventory.hpp"
#include "publisher/zone/zone_contents.hpp"

namespace certdir {

void check_served(const ZoneContents& zone, const Inventory& inventory, const OutsideView& view,
                  const AuditOptions& options, std::vector<Finding>& findings);

}  // namespace certdir
