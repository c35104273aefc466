// Decides what of the published keys goes into the user's own GnuPG keyring, imports that, and says what has changed.
#pragma once

#include <map>
#include <set>
#include <string>
#include <vector>

#include "base/json.hpp"
#include "lookup/client.hpp"
#include "mapping/email_address.hpp"
#include "pki/openpgp/pgp_key.hpp"

namespace certdir {

struct KeyringChange {
  Fingerprint key;
  /// One of the key's user IDs, by which the user knows it.
  std::string user_id;
  /// One of the words that certdir-refresh(1) lists, such as "revoked".
  std::string_view event;
  /// The rest of a sentence about the key, such as "is revoked".
  std::string text;

  /// Both are safe to print.
  std::string line() const;
  Json json() const;
};

class KeyringUpdate {
 public:
  /// `held` must have each key of the keyring that the reports will speak of.
  explicit KeyringUpdate(const std::vector<PgpKey>& held);

  bool holds(const Fingerprint& key) const { return held_.contains(key); }
  /// Returns the held keys that have a user ID for `address`.
  std::vector<const PgpKey*> keys_for(const EmailAddress& address) const;

  /// Takes what `report` shows of the held keys, whatever its verdicts are. A key's own signature vouches for
  /// everything but a new address, so a user ID for one is left out.
  void take_updates(const Report& report);
  /// Takes a key that a lookup has accepted, whether it is held or not.
  void add(const PgpKey& accepted);
  /// Returns a held key with all that was taken for it, which gpg has not yet verified.
  PgpKey with_updates(const PgpKey& held) const;

  struct Outcome {
    std::vector<KeyringChange> changes;
    /// A message for each key whose changes gpg has not stored.
    std::vector<std::string> failures;
  };
  /// Has gpg verify what was taken, and returns what importing it would change.
  Outcome preview() const;
  Outcome apply() const;

 private:
  using Keys = std::map<Fingerprint, PgpKey>;

  void take(const PgpKey& copy);
  Keys verified_updates() const;
  std::vector<PgpKey> merged_with_held(const Keys& updates) const;
  Outcome import(const Keys& updates) const;

  Keys held_;
  std::multimap<std::string, const PgpKey*> held_by_address_;
  /// Each is a held key merged with one published copy, so that a damaged copy cannot spoil a good one.
  std::vector<PgpKey> candidates_;
  /// The held keys of which a copy was taken, with news or without.
  std::set<Fingerprint> taken_;
};

/// Looks at the own name of each of `keys` that is not revoked and that `report` lacks, for a revocation that was left
/// there. `report` is that of `address`.
std::vector<Report> look_for_left_revocations(Client& client, const EmailAddress& address, const Report& report,
                                              const std::vector<const PgpKey*>& keys);

/// Returns those of `keys` that gpg could still use for `address`, although that now publishes only others.
std::vector<Fingerprint> abandoned_keys(const EmailAddress& address, const Report& report,
                                        const std::vector<const PgpKey*>& keys);
/// Returns a warning about such a key, or nullopt if one of `changes` has revoked it.
std::optional<std::string> warning_of_abandoned(const EmailAddress& address, const Fingerprint& key,
                                                const std::vector<KeyringChange>& changes);

/// Returns whether the report has a copy of this key.
bool publishes(const Report& report, const Fingerprint& key);
/// Returns why a lookup may have missed something, or nullopt if it has read all that there is.
std::optional<Error> failure_of(const Report& report);

}  // namespace certdir
