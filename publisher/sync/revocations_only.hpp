// Plans the part of a run that must go out even when the rest cannot.
#pragma once

#include "publisher/sync/sync_plan.hpp"

namespace certdir {

/// Plans the CRLs of the input, the CAs that are needed to verify them, and the revocations of keys that the zone
/// holds. It removes nothing else, and leaves out each CA and key that the revocation guard objects to.
SyncPlan plan_revocations(const Publication& input, const ZoneContents& zone, PublishOptions options);

}  // namespace certdir
