// Builds the archive for --save: the answers of a lookup, with the DNSSEC records needed to validate them offline.
#pragma once

#include "lookup/archive/archive.hpp"
#include "lookup/resolver/resolver.hpp"

namespace certdir {

/// Returns `answers`, with the DNSKEY and DS records that link them to their trust anchors.
/// The archive is replayed first, and a failure is thrown unless the replay reproduces each usable live answer.
/// `timeout` applies to each additional query.
Archive collect_proof(const std::vector<Answer>& answers, Resolver& resolver, Milliseconds timeout);

}  // namespace certdir
