// This file compares a zone with the records that it should hold, and plans the changes that sync will make.
#pragma once

#include <vector>

#include "base/error.hpp"
#include "publisher/directory.hpp"
#include "publisher/sync/change.hpp"
#include "publisher/zone_contents.hpp"

namespace certdir {

/// The changes that make a zone match a directory. The plan points into the directory, which must outlive it.
struct Plan {
  std::uint32_t ttl = 0;
  /// The changes are ordered so that stopping after any of them leaves no alias without its target.
  std::vector<Change> changes;
  std::size_t unchanged_names = 0;
  /// The number of names that are not in the input, and that pruning would remove.
  std::size_t other_names = 0;
  /// `records_before` counts the zone's records of the types that certdir manages. `records_removed` counts how many
  /// fewer records the changed names will have, so renewing a certificate does not count as a removal.
  std::size_t records_before = 0;
  std::size_t records_removed = 0;
  /// Names that were left out, because records there would break the zone or never be served.
  std::vector<Error> conflicts;
  std::vector<std::string> warnings;
  /// Describes each CRL or CRL signer's certificate that the issuer index would lose, and that clients need in order to
  /// detect a revocation.
  std::vector<std::string> losses;

  /// Throws a refusal if `losses` is not empty, or if the plan removes so many records that the input is probably wrong
  /// or incomplete.
  void check_removals() const;
};

enum class Pruning { keep_others, remove_others };

Plan make_plan(const Directory& directory, const ZoneContents& zone, const PublishOptions& options, Pruning pruning);

/// Returns the names that hold records, other than CNAMEs, of types that certdir does not manage.
std::vector<Name> names_in_other_use(const ZoneContents& zone, const PublishOptions& options);

}  // namespace certdir
