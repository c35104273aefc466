// Keeps a key that is cut down to some of its user IDs from being usable for longer, or for more, than the whole key.
//
// gpg takes a key's expiry from the newest self-signature on any user ID that gives one, and likewise its usage. So a
// user ID that is left out may be the one that limits the key. In that case it has to stay.
#pragma once

#include <functional>
#include <vector>

#include "pki/openpgp/pgp_verifier.hpp"

namespace certdir {

/// Returns `part`, with the user IDs that decide the limits of `whole` if its own would exceed those. `whole` must have
/// been verified, and `part` cut from it.
PgpKey with_limits_of(const PgpKey& whole, PgpKey part);

using KeyVerifier = std::function<std::vector<CheckedKey>(const std::vector<PgpKey>&)>;

/// Verifies each of `parts`, which was cut from the key at the same position in `wholes`, and applies with_limits_of().
/// Whether a part is usable still depends on its own user IDs alone.
std::vector<CheckedKey> verify_parts(const std::vector<PgpKey>& parts, const std::vector<const PgpKey*>& wholes,
                                     const KeyVerifier& verify);

}  // namespace certdir
