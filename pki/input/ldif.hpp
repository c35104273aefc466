// Reads the certificates and CRLs in LDIF (RFC 2849).
#pragma once

#include <string_view>
#include <vector>

#include "pki/input/export_formats.hpp"

namespace certdir {

/// `first_line` is the first that is neither empty nor a comment.
bool starts_ldif(std::string_view first_line);
std::vector<ExportedValue> values_in_ldif(std::string_view text);

}  // namespace certdir
