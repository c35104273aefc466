// Keeps the records at each owner name within the limits on size and count.
#pragma once

#include <unordered_set>
#include <vector>

#include "publisher/objection.hpp"
#include "publisher/placement/publication.hpp"

namespace certdir {

/// The RRsets that could not be made to fit, and were removed from the directory.
struct Misfits {
  /// Names at which the same object is too large have the same message.
  std::vector<Objection> objections;
  std::vector<Entry> entries;
  /// The OPENPGPKEY and SMIMEA names that were left out without an objection, because CERT records serve their address.
  std::vector<Name> supplements;
};

/// Brings every name of a sorted directory within the limits, by publishing objects by URL where the options allow.
Misfits fit_to_limits(Directory& directory, const PublishOptions& options,
                      const std::unordered_set<Name>& names_without_cert_fallback, PublishReport& report);

}  // namespace certdir
