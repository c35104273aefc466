// Picks the saved NSEC or NSEC3 records that a replayed answer needs for authenticated denial of existence.
#pragma once

#include "lookup/archive/rrset_index.hpp"

namespace certdir {

/// The NSEC or NSEC3 sets that a name server would send to show that something does not exist. They are only picked
/// here; the validator decides what they prove.
struct Denial {
  /// This is empty if the zone's saved records say nothing about the name.
  std::vector<const SavedRrset*> sets;
  /// True if the name, or a wildcard that matches it, exists with other types, so the response is not NXDOMAIN.
  bool name_exists = false;
  /// The members of `sets` that deny the queried type at the name and at its wildcard. Either may be null.
  const SavedRrset* name_proof = nullptr;
  const SavedRrset* wildcard_proof = nullptr;
};

Denial pick_denial(const RrsetIndex::Zone& zone, const Name& name, RrType type, const VersionSelector& selector);

/// Returns the RRset that proves that `next_closer` does not exist, or null. A wildcard answer needs this proof.
const SavedRrset* pick_covering_nsec(const RrsetIndex::Zone& zone, const Name& next_closer,
                                     const VersionSelector& selector);

}  // namespace certdir
