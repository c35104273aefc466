// Signs DNS requests with SIG(0) (RFC 2931).
#pragma once

#include "dns/primary/authenticator.hpp"

namespace certdir {

/// Makes a signer from the .key and .private files that dnssec-keygen -T KEY writes.
std::unique_ptr<Authenticator> make_sig0_signer(const std::string& public_path, const std::string& private_path);

}  // namespace certdir
