// Decides whether to accept the CRLs that a lookup for CRLs has found.
#pragma once

#include <vector>

#include "lookup/report.hpp"
#include "lookup/request.hpp"
#include "lookup/sources/session.hpp"

namespace certdir {

/// Adds to `report` a verdict on each CRL in `found`. A CRL is accepted if its signer is trusted and the CRL is
/// complete (not a delta), current, and the newest of its scope.
void judge_crls(Session& session, const std::vector<FetchedObject>& found, const std::optional<Identity>& identity,
                Report& report);
/// Does the same for the CRLs of one CA, and refuses those from another CA of its name. Under the default trust rule,
/// the user has pinned the CA's key by naming it.
void judge_crls(Session& session, const std::vector<FetchedObject>& found, const CrlRequest& request, Report& report);

}  // namespace certdir
