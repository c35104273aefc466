// Removes forged copies of revocation signatures from an OpenPGP key.
#pragma once

#include "base/time.hpp"
#include "pki/openpgp/pgp_key.hpp"

namespace certdir {

// On import, gpg treats two signatures with the same signature value (MPIs) as duplicates and keeps only one. Anyone
// can copy a revocation and alter it so that it keeps that value but no longer verifies. A key that we pass on must
// therefore not carry both the real revocation and such a copy.

/// Whether the key, or one of its subkeys, has several revocations.
bool has_multiple_revocations(const PgpKey& key);

/// If the key or a subkey has several revocations and at least one of them verifies, removes those that do not. `key`
/// must have only valid user IDs and binding signatures.
void drop_forged_revocations(PgpKey& key, Time now, const Deadline& deadline);

}  // namespace certdir
