// Plans all that one run of sync changes, in the zone and on the web server.
#pragma once

#include "publisher/sync/key_table.hpp"
#include "publisher/sync/plan.hpp"

namespace certdir {

/// It does no I/O, and runs no gpg. A name that cannot be built gets an objection and keeps what it has, so the plan is
/// safe to send in spite of such objections. It is not safe in spite of one from a guard.
Plan make_plan(const Snapshot& snapshot, const Publication& input, const KeyTable& keys, const SyncRules& rules,
               const PublishOptions& options);

}  // namespace certdir
