// Decides what of a published key, or of its revocations, goes into the user's own GnuPG keyring.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "pki/openpgp/pgp_key.hpp"

namespace certdir::user_keyring {

/// Returns whether the keyring changed. Subkeys that gpg cannot read are left out.
bool add(PgpKey key);
/// Applies the revocations of the key, its user IDs and its subkeys, if the user has the key. gpg verifies them, so
/// it does not matter where they came from. Returns whether the keyring changed.
bool apply_revocations(const PgpKey& key);
bool apply(const PgpRevocation& revocation);
/// Returns the keys in the keyring that gpg may choose for `address`.
std::vector<Fingerprint> usable_keys_for(const std::string& address);
/// Returns a warning if the gpg that we run keeps its keys where the user's own gpg does not.
std::optional<std::string> warning_of_keyboxd();

}  // namespace certdir::user_keyring
