#pragma once

#include "dns/transport/authenticator.hpp"

namespace certdir {

/// SIG(0) request signatures (RFC 2931), with the .key and .private files of dnssec-keygen -T KEY.
std::unique_ptr<Authenticator> make_sig0_signer(const std::string& public_path, const std::string& private_path);

}  // namespace certdir
