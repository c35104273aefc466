// Checks the validity periods of DNSSEC signatures.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "audit/audit_options.hpp"
#include "audit/finding.hpp"
#include "publisher/zone/zone_contents.hpp"

namespace certdir {

/// Each RRset counts by its best signature. Returns when the first RRset is left without a valid one. `where` says in
/// messages whose signatures these are.
std::optional<Time> check_signatures(std::span<const SignaturePeriod> signatures, std::string_view where,
                                     const AuditOptions& options, std::vector<Finding>& findings);

}  // namespace certdir
