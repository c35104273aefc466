#pragma once

#include <optional>
#include <string>
#include <vector>

#include "publisher/audit/audit_options.hpp"
#include "publisher/audit/finding.hpp"
#include "publisher/zone_contents.hpp"

namespace certdir {

/// One certificate record, or one of the objects in a record that holds several.
struct AuditRow {
  const Record* record;
  /// x509, crl, openpgp, other or damaged.
  std::string_view kind;
  /// As its author wrote it; the URL of an indirect record.
  std::string subject;
  std::string key = {};
  std::optional<Time> expires = {};
  std::string fingerprint = {};
};

/// In canonical order. It points into the zone.
struct Audit {
  std::vector<AuditRow> rows;
  std::vector<Finding> findings;
};

/// Decodes and checks every certificate record, whoever wrote it. Nothing is fetched.
Audit audit_zone(const ZoneContents& zone, const AuditOptions& options);

}  // namespace certdir
