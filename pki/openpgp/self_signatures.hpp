// Reads what the self-signatures of an OpenPGP key say. Nothing here verifies them, so gpg must have done that.
#pragma once

#include <vector>

#include "pki/openpgp/pgp_key.hpp"

namespace certdir {

/// The flags of RFC 9580 section 5.2.3.29.
constexpr std::uint8_t signing_flag = 0x02, encryption_flags = 0x0C;

/// Returns null if the user ID or subkey has only revocations.
const PgpSignature* newest_self_signature(const PgpPart& part);
/// A user ID can be certified again after its revocation, and a subkey cannot.
bool is_revoked(const PgpPart& part);

/// A key is good for what it can still be used for. gpg takes the first key of a list, so the best must come first.
enum class KeyFitness { for_encryption, for_signing_only, none };
KeyFitness fitness_of(const PgpKey& key, Time now);

/// Returns whether the key or any subkey is, or once was, meant for encryption. A part without flags may be.
bool was_ever_for_encryption(const PgpKey& key);

/// Anyone can bind another's public key to their own as a subkey. These two leave out a subkey that is older than the
/// key, and one that could sign but has no back signature (RFC 9580 section 5.2.1.9).
std::vector<Fingerprint> own_subkeys(const PgpKey& key);
std::vector<Fingerprint> signing_subkeys(const PgpKey& key);

}  // namespace certdir
