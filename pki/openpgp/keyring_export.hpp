#pragma once

#include <string>

#include "base/bytes.hpp"

namespace certdir {

/// The public keys in the user's GnuPG home that match `pattern`, as packets. Of the home's options only those that
/// name keyrings count, and nothing is written there, unless it keeps its keys in keyboxd.
Bytes export_user_keys(const std::string& pattern);

}  // namespace certdir
