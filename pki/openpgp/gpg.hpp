// Runs gpg to list, export and import OpenPGP keys.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "base/digest.hpp"
#include "base/time.hpp"
#include "pki/openpgp/gpg_installation.hpp"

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

std::vector<ListedKey> parse_gpg_listing(std::string_view text);

struct Listing {
  std::vector<ListedKey> keys;
  /// The number of keys that gpg processed. It can stop early, at a key that it cannot read.
  std::size_t keys_read;
};

enum class Import {
  changed,
  unchanged,
  /// The keyring cannot be written, or gpg rejects a revocation.
  failed,
};

/// No more than this many run at once in one process. Any further call waits.
std::size_t max_gpg_processes();

/// Has gpg verify the self-signatures of binary keys without importing them, with its clock set to `now`. A key that
/// gpg rejects is left out of the listing, or is listed without user IDs. Any number of threads may call this at once,
/// because each run gets a temporary home of its own: two gpg processes that start together in one new home corrupt its
/// trust database. A gpg that dies, or stops before its summary, is a local failure.
Listing list_with_gpg(ByteView packets, Time now, const Deadline& deadline);

/// Runs gpg on the keyring in one GnuPG home folder.
class Gpg {
 public:
  /// An empty `home` selects the user's own GnuPG home.
  explicit Gpg(std::string home) : home_(std::move(home)) {}

  /// Returns the public keys that match `pattern`, as binary packets.
  Bytes export_keys(const std::string& pattern) const;
  /// Returns nullopt if the keyring does not hold the key.
  std::optional<ListedKey> find(const Fingerprint& fingerprint) const;
  /// Returns the keys with a user ID for exactly this email address.
  std::vector<ListedKey> find_by_address(const std::string& address) const;
  Import import(ByteView packets) const;

 private:
  std::vector<ListedKey> list(const std::string& pattern) const;

  std::string home_;
};

}  // namespace certdir
