// Applies sync's seven rules to each record of the zone, and so decides what each name should hold.
#pragma once

#include <string>
#include <unordered_map>
#include <unordered_set>
#include <vector>

#include "publisher/sync/admitted_input.hpp"

namespace certdir {

/// The zone as it should be, before it is fitted to the limits of DNS.
struct DesiredZone {
  /// All the records of each name in `names`, sorted.
  Directory directory;
  /// The names that the plan may change. One without entries is to lose its records. Every other name stays as it is.
  std::unordered_set<Name> names;
  /// How many records may leave each name without counting as removed: the expired, the revoked and the retired.
  std::unordered_map<Name, std::size_t> withdrawn;
  /// How many of the zone's certificates stay beside those of the input, because none of those renews them.
  std::size_t kept_certificates = 0;
  std::vector<Objection> objections;
  std::vector<std::string> warnings;
};

/// The names that cannot be built from the input, or that must not change at all.
struct HeldNames {
  std::unordered_set<Name> without_input, unchanged;

  bool contains(const Name& name) const { return without_input.contains(name) || unchanged.contains(name); }
};

DesiredZone apply_record_rules(const AdmittedInput& input, const HeldNames& held, const Planning& planning);

/// Returns the revocation in a record that rule 6 has left at a key's own name.
std::optional<PgpRevocation> left_revocation_in(const Record& record);

}  // namespace certdir
