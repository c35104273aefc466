// Recognises record types that zone files hold, and that neither ldns nor certdir can parse.
#pragma once

#include <string_view>

#include "dns/record.hpp"

namespace certdir {

/// Such a record is given this private-use type (RFC 6895 section 3.1), so that its name still counts as in use.
constexpr auto foreign_type = static_cast<RrType>(65534);

/// Returns whether `mnemonic` is a registered type, or one that a name server or DNS host has made up. This is a fixed
/// list, so that a misspelt type or a stray line of base64 stays an error.
bool is_foreign_type(std::string_view mnemonic);

}  // namespace certdir
