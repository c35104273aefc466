#pragma once

#include <vector>

#include "base/error.hpp"
#include "publisher/directory.hpp"
#include "publisher/sync/change.hpp"
#include "publisher/zone_contents.hpp"

namespace certdir {

/// How to bring a zone in step with a directory. It points into the directory.
struct Plan {
  std::uint32_t ttl = 0;
  /// In an order that is safe to stop anywhere: no alias is left without its target.
  std::vector<Change> changes;
  std::size_t unchanged_names = 0;
  /// Names that are not in the input, and that pruning would remove.
  std::size_t other_names = 0;
  /// The zone's records of our types, and how many fewer the changed names will have. A renewal removes none.
  std::size_t records_before = 0;
  std::size_t records_removed = 0;
  /// Names that were left out, because records there would break the zone or never be served.
  std::vector<Error> conflicts;
  std::vector<std::string> warnings;
  /// What the issuer index would lose of what clients need to see a revocation.
  std::vector<std::string> losses;

  /// Throws a refusal if it has such losses, or removes so much that a wrong or half-empty input is the likelier cause.
  void check_removals() const;
};

enum class Pruning { keep_others, remove_others };

Plan make_plan(const Directory& directory, const ZoneContents& zone, const PublishOptions& options, Pruning pruning);

/// The names that hold records which we do not publish.
std::vector<Name> names_in_other_use(const ZoneContents& zone, const PublishOptions& options);

}  // namespace certdir
