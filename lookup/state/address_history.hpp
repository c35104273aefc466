// Compares what an address has now with what it had in earlier lookups.
#pragma once

#include "lookup/policy.hpp"
#include "lookup/report.hpp"
#include "lookup/state/state_store.hpp"

namespace certdir {

struct SearchOutcome {
  /// Nothing counts as gone unless every record and URL could be read.
  bool was_all_read;
  /// Whether DNSSEC vouches for every answer, the empty ones too.
  bool is_proven;
};

/// Sets `change` in a finished report, and stores its accepted objects. If the address had an unexpired object in the
/// last 30 days, and has none now without DNSSEC's proof, "not found" becomes a refusal.
void compare_with_history(StateStore& state, const EmailAddress& address, const Policy& policy, Time now,
                          SearchOutcome search, Report& report);

}  // namespace certdir
