#pragma once

#include "dns/transport/zone_server.hpp"
#include "publisher/sync/plan.hpp"

namespace certdir {

/// Sends the plan, in as few updates as will hold it, and returns their number. A name changes within one message,
/// and only if it still holds what the plan saw. An error says how far the run got.
std::size_t apply_plan(const Plan& plan, ZoneServer& server);

}  // namespace certdir
