// Audits the zone that publish would make from an input, and compares that input with the live zone.
#pragma once

#include <memory>

#include "audit/audit.hpp"
#include "publisher/placement/publication.hpp"
#include "publisher/sync/rules.hpp"

namespace certdir {

/// An audit, with the zone that its rows point into.
struct AuditedZone {
  std::unique_ptr<const ZoneContents> zone;
  Audit audit;
};

/// Each object that would be left out gets a verdict, and unless that was asked for, a finding. The input must have
/// been read under PublishOptions::lists_omitted_objects.
AuditedZone audit_input(Publication input, const PublishOptions& publishing, const AuditOptions& options);

/// The holders of a live zone and of sync's input together.
struct Comparison {
  std::vector<ObjectVerdict> verdicts;
  /// These point into `verdicts`.
  std::vector<Holder> holders = {};
  /// The number of names in the issuer index that sync would change.
  std::size_t changes_to_issuers = 0;
};

/// The verdicts are those on the live zone, and for what that lacks, those on the input.
Comparison compare_with_input(const AuditedZone& live, const Publication& input, const PublishOptions& publishing,
                              const SyncRules& rules, const AuditOptions& options);

}  // namespace certdir
