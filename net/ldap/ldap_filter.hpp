// Turns the text of an LDAP search filter (RFC 4515) into its wire format (RFC 4511 section 4.5.1).
#pragma once

#include <string>
#include <string_view>

#include "net/ldap/ber.hpp"

namespace certdir {

/// The tags of the kinds of filter, and of the parts of a substring filter.
namespace filter_tag {
constexpr BerTag all_of = 0xA0, any_of = 0xA1, negation = 0xA2, equality = 0xA3, substrings = 0xA4;
constexpr BerTag greater_or_equal = 0xA5, less_or_equal = 0xA6, present = 0x87, approximate = 0xA8, extensible = 0xA9;
constexpr BerTag initial_part = 0x80, inner_part = 0x81, final_part = 0x82;
}  // namespace filter_tag

/// The outer parentheses may be left out, as Active Directory does in its URLs. A malformed filter throws a refusal.
void write_ldap_filter(BerWriter& writer, std::string_view text);

/// Returns `text` as the value of a filter (RFC 4515 section 3).
std::string escape_filter_value(std::string_view text);

}  // namespace certdir
