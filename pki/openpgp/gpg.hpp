// Runs gpg to verify and to export OpenPGP keys, as a child process.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "base/digest.hpp"
#include "base/error.hpp"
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

struct Listing {
  std::vector<ListedKey> keys;
  /// The number of keys that gpg processed. It can stop early, at a key that it cannot read.
  std::size_t keys_read;
};

/// The time limit for operations on the user's own keyring, to which --timeout does not apply.
constexpr Milliseconds keyring_time_limit = std::chrono::minutes(30);

/// No more than this many run at once in one process. Any further call waits.
std::size_t max_gpg_processes();

/// Has gpg verify the self-signatures of binary keys without importing them, with its clock set to `now`. A key that
/// gpg rejects is left out of the listing, or is listed without user IDs. Any number of threads may call this at once,
/// because each run gets a temporary home of its own: two gpg processes that start together in one new home corrupt its
/// trust database. A gpg that dies, or stops before its summary, is a local failure.
Listing list_with_gpg(ByteView packets, Time now, const Deadline& deadline);

/// Returns the public keys in a GnuPG home that match `pattern`, as binary packets. An empty `home` is the user's own.
/// GPGME cannot do this safely: it cannot pass --options, without which gpg 2.4 may export only some of the keyrings.
Bytes export_with_gpg(const std::string& home, const std::string& pattern);

/// These copy a key out of the user's own keyring and back in, with all that an export through GPGME can leave out,
/// such as the user's local certifications.
Bytes back_up_with_gpg(const Fingerprint& key);
void restore_with_gpg(ByteView backup);

/// gpg skips a packet or a key for which it lacks memory, as it does a damaged one, and only its message differs. This
/// throws a local failure if gpg's `messages` show such a shortage.
void check_gpg_had_resources(std::string_view messages);
/// Makes the failure for a run that ended without its closing status line. It quotes gpg's last message.
LocalFailure unfinished_gpg_run(std::string_view messages, std::string_view advice);

}  // namespace certdir
