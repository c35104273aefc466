// Reads the file that --key names, and tells a TSIG key from a SIG(0) key pair.
#pragma once

#include <memory>
#include <string>

#include "dns/primary/authenticator.hpp"

namespace certdir {

/// Reads a TSIG key from tsig-keygen or keymgr, or either file of a K*.key and K*.private pair. Error messages
/// never quote the file's content, which is secret.
std::unique_ptr<Authenticator> read_key_file(const std::string& path);

}  // namespace certdir
