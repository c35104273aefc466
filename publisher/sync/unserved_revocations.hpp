// Finds where the zone lacks a revocation of the input, at the names to which the input itself may bring nothing.
#pragma once

#include <functional>
#include <utility>
#include <vector>

#include "publisher/placement/publication.hpp"
#include "publisher/zone/zone_objects.hpp"

namespace certdir {

/// Says whether the run replaces or removes the copy of a key at a name, whatever that copy holds.
using ReplacesKey = std::function<bool(const Name&, const Fingerprint&)>;

/// Returns each record whose key lacks a revocation of the input, and that key with the revocation. A record that
/// cannot be read or changed is reported among the input's missing revocations.
std::vector<std::pair<const Record*, PgpKey>> find_unrevoked_copies(Publication& input, const ZoneContents& zone,
                                                                    const ZoneObjects& objects,
                                                                    const PublishOptions& options,
                                                                    const ReplacesKey& is_replaced);

/// Returns the CRLs of `input` that have entries which the zone's CRL of their scope lacks.
std::vector<Crl> crls_with_new_entries(const RevocationIndex& input, const RevocationIndex& served);

}  // namespace certdir
