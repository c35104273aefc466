// Compares what an address has now with what it had in earlier lookups.
#pragma once

#include "lookup/policy.hpp"
#include "lookup/report.hpp"
#include "lookup/state/state_store.hpp"

namespace certdir {

/// Sets `change` in a finished report, and stores its accepted objects. If the address had an unexpired object in the
/// last 30 days, and has none now without DNSSEC's proof, "not found" becomes a refusal. Nothing counts as gone unless
/// `was_all_read`.
void compare_with_history(StateStore& state, const EmailAddress& address, const Policy& policy, Time now,
                          bool was_all_read, Report& report);

}  // namespace certdir
