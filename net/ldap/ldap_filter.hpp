// Turns the text of an LDAP search filter (RFC 4515) into its wire format (RFC 4511 section 4.5.1).
#pragma once

#include <string>
#include <string_view>

#include "base/bytes.hpp"

namespace certdir {

/// The outer parentheses may be left out, as Active Directory does in its URLs. A malformed filter throws a refusal.
Bytes encode_ldap_filter(std::string_view text);

/// Returns `text` as the value of a filter (RFC 4515 section 3).
std::string escape_filter_value(std::string_view text);

}  // namespace certdir
