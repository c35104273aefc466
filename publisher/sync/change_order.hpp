// Orders the changes of a plan, so that the zone is sound wherever a run is cut off.
#pragma once

#include <vector>

#include "publisher/sync/change.hpp"
#include "publisher/zone/snapshot.hpp"

namespace certdir {

/// A name is written before any that refers to it, and changes only after those that stop referring to it. Beyond
/// that, revocations and CAs come before the other records, and a CA leaves after those that it issued.
void order_changes(std::vector<Change>& changes, const ZoneObjects& objects);

/// These return the names that the changed name refers to, by a CNAME or a referral, before and after the change.
std::vector<Name> old_targets(const Change& change);
std::vector<Name> new_targets(const Change& change);

}  // namespace certdir
