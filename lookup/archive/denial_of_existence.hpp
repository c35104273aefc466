#pragma once

#include "lookup/archive/rrset_index.hpp"

namespace certdir {

/// The NSEC or NSEC3 sets that a name server would send to show that something does not exist. They are only picked
/// here; the validator decides what they prove.
struct Denial {
  /// None if the zone's saved records say nothing about the name.
  std::vector<const SavedRrset*> sets;
  /// The name, or a wildcard for it, has other types, so the response code is not NXDOMAIN.
  bool name_exists = false;
  /// The one among them which says that the name has no such records, and the one which says so of its wildcard.
  const SavedRrset* of_name = nullptr;
  const SavedRrset* of_wildcard = nullptr;
};

Denial pick_denial(const RrsetIndex::Zone& zone, const Name& name, RrType type, const Viewpoint& viewpoint);

/// For an answer made from a wildcard: the set which shows that `next_closer` does not exist, or null.
const SavedRrset* pick_cover(const RrsetIndex::Zone& zone, const Name& next_closer, const Viewpoint& viewpoint);

}  // namespace certdir
