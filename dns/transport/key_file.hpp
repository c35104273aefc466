// Reads the file that --key names, and tells a TSIG key from a SIG(0) key pair.
#pragma once

#include <memory>
#include <string>

#include "dns/transport/authenticator.hpp"

namespace certdir {

/// A TSIG key from tsig-keygen or keymgr, or either file of a SIG(0) pair from dnssec-keygen. No message ever
/// quotes the file.
std::unique_ptr<Authenticator> read_key_file(const std::string& path);

}  // namespace certdir
