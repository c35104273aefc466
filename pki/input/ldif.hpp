// Reads the certificates and CRLs in LDIF (RFC 2849).
#pragma once

#include <string_view>
#include <vector>

#include "pki/input/exported_value.hpp"

namespace certdir {

bool looks_like_ldif(std::string_view text);
std::vector<ExportedValue> values_in_ldif(std::string_view text);

}  // namespace certdir
