// Defines what the parts of the revocation guard are given, and what they report.
#pragma once

#include <string>
#include <vector>

#include "publisher/placement/publication.hpp"
#include "publisher/sync/zone_view.hpp"
#include "publisher/zone/zone_objects.hpp"

namespace certdir {

/// What a plan would do to the revocations that the zone publishes.
struct RevocationReview {
  /// A revocation that clients would no longer learn of.
  struct Loss {
    std::string text;
    /// The hash of the CA's name, or the key's fingerprint in hex.
    std::string source;
  };

  std::vector<Loss> losses;
  std::vector<std::string> warnings;
};

struct ZoneComparison {
  ZoneView before;
  ZoneView after;
  std::span<const Change> changes;
  const Publication& input;
  const ZoneObjects& objects;
  const PublishOptions& options;

  std::vector<Record> removed_at(const Name& name) const { return before.served_only_here(name, after); }
  std::vector<Record> added_at(const Name& name) const { return after.served_only_here(name, before); }
};

}  // namespace certdir
