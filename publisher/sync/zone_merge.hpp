// Combines the input with what the zone already holds, so that a sync loses nothing that it was not asked to replace.
#pragma once

#include <unordered_map>
#include <unordered_set>

#include "publisher/placement/publication.hpp"
#include "publisher/zone/zone_contents.hpp"

namespace certdir {

enum class Pruning { keep_others, remove_others };

/// The certificates of the zone that go because they have expired, or because of --skip-revoked.
struct Withdrawals {
  /// The number of such records at each name. An alias counts if all the records behind it go.
  std::unordered_map<Name, std::size_t> counts;
  /// The names at which nothing is left.
  std::unordered_set<Name> emptied_names;
  /// See Plan::revokes_each_copy.
  bool revokes_each_copy = false;
};

/// Makes the directory say what each name that this run touches should hold afterwards. It gains the key updates that
/// apply and, unless the run prunes, the zone's records that nothing in the input replaces.
Withdrawals merge_with_zone(Publication& publication, const ZoneContents& zone, const PublishOptions& options,
                            Pruning pruning);

/// Has the zone lose its older records at the names that were too large to publish. CERT records serve those addresses,
/// and the older copy would otherwise stay for ever, without any later revocation.
void withdraw_oversized(Publication& publication, const ZoneContents& zone, Withdrawals& withdrawals);

}  // namespace certdir
