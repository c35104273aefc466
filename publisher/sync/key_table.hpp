// Brings together all that the input, the zone and the Web Key Directory know of each OpenPGP key.
#pragma once

#include <map>
#include <set>
#include <string>
#include <unordered_map>
#include <vector>

#include "publisher/placement/publication.hpp"
#include "publisher/sync/rules.hpp"
#include "publisher/zone/snapshot.hpp"

namespace certdir {

/// A record holds only the user IDs of one address, so keys are compared here, where they are whole.
struct KeyTable {
  /// The revocations of the input, and those of every copy that is served.
  KeyRevocations revocations;
  /// The records of the zone that lack one of those revocations, each with its key as it should be.
  std::unordered_map<const Record*, PgpKey> revised_copies;
  /// The records that hold a key by URL which the input has or revokes, and why each could not be fetched.
  std::unordered_map<const Record*, std::string> unreadable_copies;
  /// The revoked keys that are served, each with its own revocation signatures.
  std::map<Fingerprint, std::vector<PgpSignature>> revoked_keys;
  /// The keys whose copy in the input may take something back, and why.
  std::map<Fingerprint, std::string> stale_keys;
  /// The keys for which the operator lets the input take a revocation back.
  std::set<Fingerprint> unrevoked_keys;
  /// If this is not empty, the table is incomplete, and must be made again once these have been fetched.
  std::vector<WantedObject> wanted;
};

/// gpg compares the input's key with the merged one wherever the two differ. The table points into `snapshot`.
KeyTable make_key_table(const Snapshot& snapshot, const Publication& input, const SyncRules& rules,
                        const PublishOptions& options);

/// Returns the fingerprint of the key that a record holds or refers to.
std::optional<Fingerprint> key_fingerprint_in(RrType type, ByteView rdata);

}  // namespace certdir
