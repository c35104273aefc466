// Decides whether to accept the CRLs that a lookup for CRLs has found.
#pragma once

#include <vector>

#include "lookup/report.hpp"
#include "lookup/sources/session.hpp"

namespace certdir {

/// Returns a verdict on each CRL in `found`. A CRL is accepted if its signer is trusted and the CRL is complete (not a
/// delta), current, and the newest of its scope.
std::vector<Result> judge_crls(Session& session, const std::vector<FetchedObject>& found,
                               const std::optional<Identity>& identity);

}  // namespace certdir
