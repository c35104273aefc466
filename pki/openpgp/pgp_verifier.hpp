#pragma once

#include <mutex>
#include <optional>
#include <vector>

#include "pki/openpgp/gpg.hpp"
#include "pki/openpgp/pgp_key.hpp"
#include "pki/openpgp/scratch_home.hpp"

namespace certdir {

/// What gpg made of a key.
struct CheckedKey {
  /// Exactly the packets that gpg verified: each part that is valid, with its newest valid self-signature, and all
  /// revocations. Without any valid user ID it has none, and nothing else about it is known.
  PgpKey key;
  Validity validity;
  bool revoked = false;
  /// gpg stopped at it, which says nothing of whether it is valid.
  bool unreadable = false;
  std::vector<std::string> revoked_user_ids;
  /// Subkeys that were dropped for want of a valid binding.
  std::size_t unbound_subkeys = 0;

  /// The subkeys that have expired and carry no revocation.
  std::vector<Bytes> expired_subkeys;

  bool usable() const { return !key.user_ids.empty(); }
};

/// For the keys of a whole zone, which have no --timeout.
constexpr Milliseconds zone_keys_time = std::chrono::hours(12);

/// Verifies OpenPGP keys without importing them. gpg is first started, and its home made, when there is a key.
/// Threads may share it.
class PgpVerifier {
 public:
  /// One result for each key, in order. Several may be cut from one key.
  std::vector<CheckedKey> check(const std::vector<PgpKey>& keys, Time now, const Deadline& deadline,
                                std::size_t threads = 1);

 private:
  std::once_flag started_;
  std::optional<ScratchHome> home_;
};

}  // namespace certdir
