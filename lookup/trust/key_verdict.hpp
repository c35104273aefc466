#pragma once

#include <vector>

#include "lookup/report.hpp"
#include "lookup/sources/session.hpp"
#include "pki/openpgp/pgp_verifier.hpp"

namespace certdir {

/// Adds the verdict on each OpenPGP key among `found` to `report`. Copies of a key are judged as one, and a key that
/// is asked for by address is cut to that address.
void judge_keys(Session& session, PgpVerifier& verifier, const std::vector<FetchedObject>& found,
                const std::optional<Identity>& identity, Report& report);

}  // namespace certdir
