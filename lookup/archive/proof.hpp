#pragma once

#include "lookup/archive/archive.hpp"
#include "lookup/sources/sources.hpp"

namespace certdir {

/// The answers that `sources` recorded, with the DNSKEY and DS records that link them to their anchors. The archive is
/// replayed before it is returned, and a failure is thrown unless each usable answer comes out of it as it came live.
/// `timeout` is for each further question.
Archive collect_proof(Sources& sources, Milliseconds timeout);

}  // namespace certdir
