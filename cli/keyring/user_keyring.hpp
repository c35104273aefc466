// Exports, lists and imports keys in the user's own GnuPG keyring, through GPGME.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "pki/openpgp/gpg.hpp"
#include "pki/openpgp/pgp_reader.hpp"

// GPGME detaches gpg, and so cannot see how it ends. Each function here therefore checks gpg's status lines, and throws
// a local failure unless they show that gpg finished.
namespace certdir::user_keyring {

/// These return the keys that match one of gpg's `patterns`, or all keys if there is none. "<ann@example.org>" matches
/// exactly that address.
PgpContents export_keys(const std::vector<std::string>& patterns);
std::vector<ListedKey> list(const std::vector<std::string>& patterns);
/// gpg goes on after a key that it cannot store, so only a listing shows what it has taken.
void import(ByteView packets);
/// Moves these user IDs of a key behind its others. gpg has no command for that, so they are deleted and imported
/// again.
void move_user_ids_to_end(const Fingerprint& key, const std::vector<std::string>& user_ids);

/// Returns a warning if the gpg that we run keeps its keys where the user's own gpg does not.
std::optional<std::string> warning_of_keyboxd();
std::string gpgme_library_version();

}  // namespace certdir::user_keyring
