// Checks what the zone's name servers and a validating resolver really answer.
#pragma once

#include "audit/audit.hpp"
#include "audit/outside_view.hpp"

namespace certdir {

void check_served(const ZoneContents& zone, const Inventory& inventory, const OutsideView& view,
                  const AuditOptions& options, Audit& audit);

}  // namespace certdir
