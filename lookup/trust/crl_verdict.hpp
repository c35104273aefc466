// Decides whether to accept the CRLs that a lookup for CRLs has found.
#pragma once

#include <vector>

#include "lookup/report.hpp"
#include "lookup/sources/session.hpp"

namespace certdir {

/// Returns a verdict on each CRL in `found`. A CRL is accepted if its signer is trusted and the CRL is complete (not a
/// delta), current, and the newest of its scope.
/// If `issuer` is given, a CRL from another CA of the same name is refused. Under the default trust rule, the user has
/// pinned the key of `issuer` by naming it.
std::vector<Result> judge_crls(Session& session, const std::vector<FetchedObject>& found,
                               const std::optional<Identity>& identity, const std::optional<Certificate>& issuer = {});

}  // namespace certdir
