#pragma once

#include <optional>
#include <string>
#include <vector>

#include "base/digest.hpp"
#include "base/time.hpp"

namespace certdir {

/// A key as gpg lists it. Parts without a valid self-signature are missing.
struct ListedKey {
  struct UserId {
    std::string text;
    bool revoked;
  };

  struct Subkey {
    Fingerprint fingerprint;
    std::optional<Time> expires;
    /// Also if the whole key is.
    bool revoked;
  };

  Fingerprint fingerprint;
  bool revoked = false;
  std::optional<Time> expires;
  std::vector<UserId> user_ids;
  std::vector<Subkey> subkeys;
};

struct Listing {
  std::vector<ListedKey> keys;
  /// How many keys gpg got through. It can give up on the way, and GPGME then still reports success.
  std::size_t keys_read;
};

enum class Import {
  changed,
  unchanged,
  /// The keyring cannot be written, or gpg rejects a revocation.
  failed,
};

/// gpg, through GPGME, working in one home folder. Threads may share it.
class Gpg {
 public:
  /// An empty `home` is the user's own.
  explicit Gpg(std::string home);

  /// Verifies the self-signatures of binary keys, without importing them. A key that gpg rejects is missing.
  Listing list(ByteView packets, const Deadline& deadline) const;
  /// The public keys that match, as packets.
  Bytes export_keys(const std::string& pattern) const;
  /// Nothing if the keyring does not hold the key.
  std::optional<ListedKey> find(const Fingerprint& fingerprint) const;
  Import import(ByteView packets) const;

 private:
  std::string home_;
};

/// $GNUPGHOME, or ~/.gnupg.
std::string user_gnupg_home();

/// "2.2.40"
std::string gpg_version();
std::string gpgme_library_version();

}  // namespace certdir
