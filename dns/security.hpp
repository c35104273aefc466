// Defines the security states of a DNS answer (RFC 4035 section 4.3).
#pragma once

#include <string_view>

namespace certdir {

/// The result of DNSSEC validation, ordered from best to worst. `off` means that validation was disabled.
enum class Security { secure, insecure, bogus, off };

/// Returns the state's name as the JSON output spells it.
std::string_view security_name(Security security);

}  // namespace certdir
