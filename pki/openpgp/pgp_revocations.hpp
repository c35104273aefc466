#pragma once

#include "pki/openpgp/gpg.hpp"
#include "pki/openpgp/pgp_key.hpp"

namespace certdir {

// When gpg imports a key, it takes two signatures with the same numbers for one. Anyone can make a copy of a revocation
// that has its numbers and does not verify, so a key must not leave here with both.

/// Whether the key, or one of its subkeys, has several revocations.
bool has_rival_revocations(const PgpKey& key);

/// Where one of those verifies, removes the ones that do not. `key` must have only valid user IDs and bindings.
void drop_forged_revocations(PgpKey& key, const Gpg& gpg, const Deadline& deadline);

}  // namespace certdir
