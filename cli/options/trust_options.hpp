// Declares and reads the options of lookup and chain that say which servers to query and what to trust.
#pragma once

#include <vector>

#include "cli/options/arguments.hpp"
#include "lookup/archive/saved_dns.hpp"
#include "lookup/policy.hpp"
#include "lookup/resolver/resolver.hpp"

namespace certdir {

constexpr Option unsigned_zone_option{
    "unsigned-zone", "ZONE", "take this internal zone as unsigned, though its parent denies it", Option::Form::list};
constexpr Option trust_anchor_option{"trust-anchor", "FILE",
                                     "DS or DNSKEY records to validate from (default: the system's root key)",
                                     Option::Form::path_list};

constexpr Option origin_option{"zone", "ZONE", "the origin of a zone file that states none"};

std::vector<Option> trust_options();
Policy read_policy(const Arguments& arguments);
/// Returns `policy` with the purpose and kind of one request. Where the request gives none, the options apply.
Policy with_request(Policy policy, const Arguments& arguments, std::optional<std::string> purpose,
                    std::optional<std::string> kind);
std::vector<Record> read_dnssec_anchors(const Arguments& arguments);
SavedDns read_saved_dns(const Arguments& arguments, const std::string& path);

}  // namespace certdir
