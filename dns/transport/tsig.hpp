#pragma once

#include "dns/authenticator.hpp"
#include "dns/tsig_key.hpp"

namespace certdir {

/// TSIG (RFC 8945), over the bytes as they travel.
std::unique_ptr<Authenticator> make_tsig_signer(TsigKey key);

}  // namespace certdir
