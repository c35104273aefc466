// Reads the keys that gpg lists under --with-colons, in the format of GnuPG's file DETAILS.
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

std::vector<ListedKey> parse_gpg_listing(std::string_view text);

}  // namespace certdir
