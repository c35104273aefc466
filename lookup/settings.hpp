// Declares the options of a lookup client, and turns their values into a policy.
#pragma once

#include <vector>

#include "base/files/config_file.hpp"
#include "base/settings.hpp"
#include "lookup/policy.hpp"
#include "lookup/request.hpp"
#include "net/http/url_fetcher.hpp"

namespace certdir {

constexpr Option unsigned_zone_option{
    "unsigned-zone", "ZONE", "do not validate this internal zone, which public DNS does not know", Option::Form::list};
constexpr Option trust_anchor_option{"trust-anchor", "FILE",
                                     "DS or DNSKEY records to validate from (default: the system's root key)",
                                     Option::Form::path_list};

constexpr Option state_option{"state", "DIR", "remember revocations, and what each address had, in this folder",
                              Option::Form::path};
constexpr Option config_option{"config", "FILE", "take options from this file", Option::Form::path};
constexpr Option origin_option{"zone", "ZONE", "the origin of a zone file that states none"};

/// The options that say what to look for.
std::vector<Option> search_options();
/// The options that say what to trust, and where to ask.
std::vector<Option> validation_options();
/// Returns those of the options above whose names are in `names`, with spaces between them.
std::vector<Option> client_options(std::string_view names);
/// Returns settings without any value, to which all of those options, --at, --config and encrypt can be added.
Settings client_settings();

/// Returns what a config file may set for certdir-gateway(1).
ConfigSection gateway_config_section();
/// Returns what a config file may hold. Outside the command line, only the names of other commands' options are known.
std::vector<ConfigSection> config_sections_for_library();
/// Returns what a config file gives a program. That reads the section [lookup], and `own_section` overrides it. With
/// "gateway", the gateway's own options are among the values.
OptionValues read_client_config(const std::string& path, std::string_view own_section = "lookup");

/// Returns the policy of a lookup that overrides no option.
Policy read_policy(const Settings& settings);
/// Returns `policy` as read_policy() would have made it, had the options said what `request` does.
Policy with_request(Policy policy, const Settings& settings, const Request& request);

/// The result has no resolver.
WebRoute read_web_route(const Settings& settings, const Log& log);
std::size_t read_cache_size(const Settings& settings);

}  // namespace certdir
