#pragma once

#include <vector>

#include "lookup/report.hpp"
#include "lookup/sources/session.hpp"

namespace certdir {

/// The verdict on each CRL among `found`. One is accepted if its signer is trusted, and it is complete, in date,
/// and the newest of its scope.
std::vector<Result> judge_crls(Session& session, const std::vector<FetchedObject>& found,
                               const std::optional<Identity>& identity);

}  // namespace certdir
