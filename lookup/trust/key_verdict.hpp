// Decides whether to accept the OpenPGP keys that a lookup has found.
#pragma once

#include <vector>

#include "lookup/report.hpp"
#include "lookup/sources/session.hpp"

namespace certdir {

/// Adds a verdict on each OpenPGP key in `found` to `report`. Copies of a key are merged and judged as one. A key that
/// was looked up by address keeps only the user IDs for that address. `failures` are those of the same names.
void judge_keys(Session& session, const std::vector<FetchedObject>& found, const std::vector<FetchFailure>& failures,
                const std::optional<Identity>& identity, Report& report);

}  // namespace certdir
