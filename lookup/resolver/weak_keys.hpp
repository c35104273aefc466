// Finds the algorithms and keys in a DNSSEC chain of trust that no longer prove much.
#pragma once

#include <string>
#include <vector>

#include "dns/record.hpp"

namespace certdir {

/// `records` are the DNSKEY or the DS records of one zone. Returns a phrase such as "example.org. signs with SHA-1", or
/// an empty string. A forger may pick any key of a zone, and must match its strongest DS record.
std::string weakness_of(const std::vector<Record>& records);

}  // namespace certdir
