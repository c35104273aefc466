#pragma once

#include "dns/transport/authenticator.hpp"
#include "dns/transport/tsig_key.hpp"

namespace certdir {

/// TSIG (RFC 8945), over the bytes as they travel.
std::unique_ptr<Authenticator> make_tsig_signer(TsigKey key);

}  // namespace certdir
