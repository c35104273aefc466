// This file applies a sync plan to a name server with DNS UPDATE messages (RFC 2136).
#pragma once

#include "dns/transport/zone_server.hpp"
#include "publisher/sync/plan.hpp"

namespace certdir {

/// Sends the plan in as few UPDATE messages as will hold it, and returns their number. Each name changes within one
/// message, and only if it still holds the records that the plan was based on. An error says how many changes were
/// confirmed.
std::size_t apply_plan(const Plan& plan, const ZoneContents& zone, ZoneServer& server);
/// After the plan was applied, returns the TTL that the server gave its records, if that is lower than the plan's.
std::optional<std::uint32_t> lowered_ttl(const Plan& plan, ZoneServer& server);

}  // namespace certdir
