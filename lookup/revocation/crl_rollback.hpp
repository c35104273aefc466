// Prevents a lookup from overwriting a CRL file with an older CRL.
#pragma once

#include <string>
#include <vector>

#include "pki/revocation/crl_series.hpp"

namespace certdir {

/// Throws a refusal if the file at `path` holds a CRL that is newer than its replacement among `crls`. A cache, a
/// lagging secondary or an attacker could otherwise undo a revocation.
void check_no_rollback(const std::string& path, const std::vector<SignedCrl>& crls);

}  // namespace certdir
