// Compares a zone with the records that it should hold, and plans the changes that sync will make.
#pragma once

#include <vector>

#include "base/error.hpp"
#include "publisher/directory.hpp"
#include "publisher/sync/change.hpp"
#include "publisher/sync/zone_merge.hpp"
#include "publisher/zone/zone_contents.hpp"

namespace certdir {

/// The changes that make a zone match a directory. The plan points into the directory, which must outlive it.
struct Plan {
  std::uint32_t ttl = 0;
  /// The changes are in the order of order_changes().
  std::vector<Change> changes;
  /// True if it brings a new revocation that holds only at the names that it reaches. An overlapping run must then not
  /// add a copy of the object at another name.
  bool revokes_each_copy = false;
  std::size_t unchanged_names = 0;
  /// The number of names that are not in the input, and that pruning would remove.
  std::size_t other_names = 0;
  /// `records_before` counts the zone's records of the types that certdir manages. `records_removed` counts how many
  /// fewer records the changed names will have, so renewing a certificate does not count as a removal. Nor does a
  /// withdrawal.
  std::size_t records_before = 0;
  std::size_t records_removed = 0;
  /// Names that were left out, because records there would break the zone or never be served.
  std::vector<Error> conflicts;
  /// The CRLs and the revocations of keys that those names would have held.
  std::vector<std::string> missing_revocations;
  std::size_t kept_certificates = 0;
  std::vector<std::string> warnings;

  /// Throws a refusal if the plan removes so many records that the input is probably wrong or incomplete.
  void check_removals() const;
};

/// Throws a refusal if removing that many of `total` records or files suggests that the input is wrong or incomplete.
void check_share_removed(std::size_t removed, std::size_t total, std::string_view noun);

/// `publication` and `withdrawals` must come from merge_with_zone().
Plan make_plan(const Publication& publication, const ZoneContents& zone, const PublishOptions& options, Pruning pruning,
               const Withdrawals& withdrawals);

std::string lowered_ttl_warning(std::uint32_t asked, std::uint32_t served);

}  // namespace certdir
