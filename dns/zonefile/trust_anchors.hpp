// Reads DNSSEC trust anchors from the file formats of common DNS tools.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "dns/record.hpp"

namespace certdir {

/// Returns the DS and DNSKEY records in master-file lines, dig's output, unbound's root.key, or BIND's trust-anchors
/// clause. Revoked keys are left out. Text without any anchor is an input error.
std::vector<Record> parse_trust_anchors(std::string_view text, const std::string& path);

std::vector<Record> read_trust_anchors(const std::string& path);

/// Returns the files in which systems keep the root trust anchor. The first that exists counts.
std::vector<std::string> root_key_paths();
/// Returns that file, which the system's packages keep current. It is an input error if there is none.
std::string find_root_key();

}  // namespace certdir
