// Checks what the zone's name servers and a validating resolver really answer.
#pragma once

#include "audit/audit_options.hpp"
#include "audit/audit_report.hpp"
#include "audit/outside_view.hpp"
#include "publisher/zone/inventory.hpp"
#include "publisher/zone/zone_contents.hpp"

namespace certdir {

void check_served(const ZoneContents& zone, const Inventory& inventory, const OutsideView& view,
                  const AuditOptions& options, Audit& audit);

}  // namespace certdir
