// Audits the certificate records of a zone, listing each one and reporting its problems.
#pragma once

#include "audit/audit_options.hpp"
#include "audit/audit_report.hpp"
#include "publisher/zone/inventory.hpp"
#include "publisher/zone/zone_contents.hpp"

namespace certdir {

class OutsideView;

/// Decodes and checks every certificate record, whoever wrote it. `downloads` has the content of the URLs that are
/// known.
Audit audit_zone(const ZoneContents& zone, const AuditOptions& options, Downloads downloads = {});

/// Does the same, and also fetches the URLs, and checks what the name servers and the resolver answer.
Audit audit_served_zone(const ZoneContents& zone, const AuditOptions& options, const OutsideView& outside);

}  // namespace certdir
