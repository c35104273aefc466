// Signs DNS requests and verifies their replies with TSIG (RFC 8945).
#pragma once

#include "dns/primary/authenticator.hpp"
#include "dns/primary/tsig_key.hpp"

namespace certdir {

/// Makes a signer that computes each MAC over the exact bytes that are sent or received.
std::unique_ptr<Authenticator> make_tsig_signer(TsigKey key);

}  // namespace certdir
