// The security states of a DNS answer (RFC 4035 section 4.3).
#pragma once

#include <string_view>

namespace certdir {

/// What DNSSEC says of an answer, from best to worst.
enum class Security { secure, insecure, bogus, off };

/// As the JSON output spells it.
std::string_view security_name(Security security);

}  // namespace certdir
