// Runs gpg, through GPGME, to list, export and import OpenPGP keys.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "base/digest.hpp"
#include "base/time.hpp"

namespace certdir {

/// A key as gpg lists it. User IDs and subkeys without a valid self-signature are left out.
struct ListedKey {
  struct Capabilities {
    bool encrypt = false;
    bool sign = false;
  };
  struct UserId {
    std::string text;
    bool revoked;
  };

  struct Subkey {
    Fingerprint fingerprint;
    std::optional<Time> expires;
    /// This is also true if the primary key is revoked.
    bool revoked;
    Capabilities can;
  };

  Fingerprint fingerprint;
  bool revoked = false;
  std::optional<Time> expires;
  std::vector<UserId> user_ids;
  std::vector<Subkey> subkeys;
  /// What the primary key itself may be used for.
  Capabilities can = {};
};

struct Listing {
  std::vector<ListedKey> keys;
  /// The number of keys that gpg processed. gpg can stop early, and GPGME then still reports success.
  std::size_t keys_read;
};

enum class Import {
  changed,
  unchanged,
  /// The keyring cannot be written, or gpg rejects a revocation.
  failed,
};

/// Has gpg verify the self-signatures of binary keys without importing them, with its clock set to `now`. A key that
/// gpg rejects is left out of the listing, or is listed without user IDs. Any number of threads may call this at once,
/// because each run gets a temporary home of its own: two gpg processes that start together in one new home corrupt its
/// trust database.
Listing list_with_gpg(ByteView packets, Time now, const Deadline& deadline);

/// Runs gpg on the keyring in one GnuPG home folder.
class Gpg {
 public:
  /// An empty `home` selects the user's own GnuPG home.
  explicit Gpg(std::string home);

  /// Returns the public keys that match `pattern`, as binary packets.
  Bytes export_keys(const std::string& pattern) const;
  /// Returns nullopt if the keyring does not hold the key.
  std::optional<ListedKey> find(const Fingerprint& fingerprint) const;
  Import import(ByteView packets) const;

 private:
  std::string home_;
};

/// Returns $GNUPGHOME if it is set, and otherwise ~/.gnupg.
std::string user_gnupg_home();

/// Returns the folder of the system-wide options, usually /etc/gnupg.
std::string gnupg_system_folder();
/// Returns a version number such as "2.2.40".
std::string gpg_version();
std::string gpgme_library_version();

}  // namespace certdir
