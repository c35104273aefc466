// Has gpg verify the self-signatures and revocations of OpenPGP keys, without importing the keys.
#pragma once

#include <optional>
#include <vector>

#include "pki/openpgp/gpg.hpp"
#include "pki/openpgp/pgp_key.hpp"

namespace certdir {

/// The result of verifying one key with gpg.
struct CheckedKey {
  /// Exactly the packets that gpg checked: each valid user ID and subkey with its newest valid self-signature, and all
  /// revocations. If no user ID is valid, `key.user_ids` is empty and nothing else is known about the key.
  PgpKey key;
  Validity validity;
  bool revoked = false;
  /// True if gpg could not read the key, so its validity is unknown.
  bool unreadable = false;
  /// Each revoked user ID, with its self-signature and its revocations.
  std::vector<PgpPart> revoked_user_ids;
  std::vector<Bytes> revoked_subkeys;
  /// Names the version or algorithm of the primary key, if that is why gpg could not read it.
  std::optional<std::string> missing_support;
  /// For each subkey that gpg cannot read, a sentence that says why. Such a subkey stays in `key`, unverified.
  std::vector<std::string> unverified_subkeys;
  /// What the primary key and its valid, unexpired and unrevoked subkeys may be used for.
  ListedKey::Capabilities can;
  /// When the last of those that can encrypt expires. It is Time::max() if one never does.
  Time encrypts_until = {};
  /// The number of subkeys that were dropped because they have no valid binding signature.
  std::size_t unbound_subkeys = 0;

  /// The subkeys that have expired and carry no revocation.
  std::vector<Bytes> expired_subkeys;
  /// The validity periods of its unrevoked subkeys and of the self-signatures in use, whether current or not.
  std::vector<Validity> part_validities;

  bool usable() const { return !key.user_ids.empty(); }
  /// A designated revoker's signature counts unverified, because we do not have that key.
  bool is_revoked() const { return revoked || (usable() && key.has_designated_revocation()); }
  /// Returns the rest of a sentence about the key if nobody can encrypt to it, unless an unverified subkey may serve.
  std::optional<std::string> encryption_warning() const;
  /// Returns the rest of a sentence about the key, if it or a subkey that is in use is below the floor on strength.
  std::optional<std::string> weakness() const;
  /// Returns the key as others should get it, so that they learn of a name that its owner has revoked.
  PgpKey key_with_revoked_user_ids() const;
  /// Returns the primary key with only its revoked user IDs, which is what tells others of those revocations.
  PgpKey revoked_part() const { return {key.fingerprint, key.primary, key.signatures, revoked_user_ids, {}}; }
};

/// The time limit for verifying the keys of a whole zone, to which --timeout does not apply.
constexpr Milliseconds zone_keys_time = std::chrono::hours(12);

/// Throws a local failure unless gpg can verify a key now.
void check_gpg_works(const Deadline& deadline);

/// Returns one result for each key, in order. `keys` may hold several subsets of the same key. gpg is run only if there
/// is a key to verify, and never in the user's own GnuPG home.
std::vector<CheckedKey> verify_keys(const std::vector<PgpKey>& keys, Time now, const Deadline& deadline,
                                    std::size_t threads = 1);

}  // namespace certdir
