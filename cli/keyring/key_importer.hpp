// Imports OpenPGP keys and revocations into the user's own GnuPG keyring.
#pragma once

#include "pki/openpgp/gpg.hpp"
#include "pki/openpgp/pgp_key.hpp"

namespace certdir {

class KeyImporter {
 public:
  /// Returns a warning if the gpg that we run keeps its keys where the user's own gpg does not.
  static std::optional<std::string> keyring_warning();

  /// Returns whether the keyring changed. Subkeys that gpg cannot read are left out.
  bool add(PgpKey key) const;
  /// Applies the revocations of the key, its user IDs and its subkeys, if the user has the key. gpg verifies them, so
  /// it does not matter where they came from. Returns whether the keyring changed.
  bool apply_revocations(const PgpKey& key) const;
  bool apply(const PgpRevocation& revocation) const;
  /// Returns the keys in the keyring that gpg may choose for `address`.
  std::vector<Fingerprint> usable_keys_for(const std::string& address) const;

 private:
  Gpg gpg_{""};
};

}  // namespace certdir
