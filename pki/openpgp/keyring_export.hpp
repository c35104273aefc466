// Exports public keys from the user's GnuPG keyrings.
#pragma once

#include <string>

#include "base/bytes.hpp"

namespace certdir {

/// Returns the public keys in the user's GnuPG home that match `pattern`, as binary packets. Unless the home uses
/// keyboxd, gpg runs on a copy of the keyrings: only the options that name keyrings apply, and nothing is written to
/// the home.
Bytes export_user_keys(const std::string& pattern);

/// Returns whether the options of a GnuPG home, or those of the system, turn keyboxd on.
bool uses_keyboxd(const std::string& home);

}  // namespace certdir
