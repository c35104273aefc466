// Says in words how one copy of an OpenPGP key differs from an earlier one.
#pragma once

#include <string>
#include <vector>

#include "pki/openpgp/pgp_key.hpp"

namespace certdir {

/// Returns phrases such as "adds the subkey FINGERPRINT for encryption", and at least one. No signature is verified.
std::vector<std::string> describe_changes(const PgpKey& before, const PgpKey& after);

}  // namespace certdir
