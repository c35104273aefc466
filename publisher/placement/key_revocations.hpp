// Collects the revocations of OpenPGP keys in the input, and adds them to other copies of those keys.
#pragma once

#include <map>
#include <optional>
#include <vector>

#include "pki/openpgp/pgp_key.hpp"

namespace certdir {

/// What the input revokes of OpenPGP keys. sync adds it to every copy in the zone and in the Web Key Directory.
struct KeyRevocations {
  std::multimap<Fingerprint, PgpKey> keys;
  /// The revocation certificates whose key is not in the input.
  std::vector<PgpRevocation> certificates;

  bool empty() const { return keys.empty() && certificates.empty(); }
  void note(const PgpKey& key) {
    if (key.has_any_revocation()) keys.emplace(key.fingerprint, key);
  }
  /// Returns whether there may be a revocation for the key with this fingerprint.
  bool concerns(const Fingerprint& key) const;
  /// Returns `copy` with these revocations, if it lacks any of them.
  std::optional<PgpKey> applied_to(const PgpKey& copy) const;
};

}  // namespace certdir
