// Checks that the installed gpg works, and that it really verifies self-signatures.
#pragma once

#include "pki/openpgp/gpg.hpp"

namespace certdir {

/// Does what list_with_gpg does, but throws if gpg accepts a forged user ID that is sent along with `packets`. A
/// distribution's defaults or a system-wide gpg.conf can make it do so, and then anyone could add an address to a key.
Listing list_verified(ByteView packets, Time now, const Deadline& deadline);

}  // namespace certdir
