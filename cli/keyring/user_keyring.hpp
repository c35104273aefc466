// Lists, finds and imports keys in the user's own GnuPG keyring, through GPGME.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "pki/openpgp/gpg.hpp"

// GPGME detaches gpg, and so cannot see how it ends. Each function here therefore checks gpg's status lines, and throws
// a local failure unless they show that gpg finished.
namespace certdir::user_keyring {

enum class Import {
  changed,
  unchanged,
  /// gpg took no key: the keyring cannot be written, or gpg rejects a revocation.
  failed,
};

/// Returns the keys that match one of gpg's patterns. "<ann@example.org>" matches exactly that address.
std::vector<ListedKey> list(const std::string& pattern);
/// Returns nullopt if the keyring does not hold the key.
std::optional<ListedKey> find(const Fingerprint& fingerprint);
Import import(ByteView packets);

std::string gpgme_library_version();

}  // namespace certdir::user_keyring
