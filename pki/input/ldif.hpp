// Reads the certificates and CRLs in LDIF (RFC 2849).
#pragma once

#include <string_view>
#include <vector>

#include "base/bytes.hpp"
#include "pki/input/exported_value.hpp"

namespace certdir {

bool looks_like_ldif(std::string_view text);
std::vector<ExportedValue> values_in_ldif(std::string_view text);

/// Returns whether an entry with this value of objectClass, in lower case, is a user's, who may be able to write it.
bool is_class_of_person(std::string_view object_class);

/// Returns what the value of a directory's attribute holds, as concatenated DER. Some programs store it as PEM, or as
/// base64 text. Throws if the value cannot be read.
Bytes der_of_directory_value(ByteView value);

}  // namespace certdir
