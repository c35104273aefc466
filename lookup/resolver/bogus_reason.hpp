// Explains to the user why DNSSEC validation found an answer bogus.
#pragma once

#include "lookup/resolver/resolver_options.hpp"

namespace certdir {

/// Returns libunbound's reason `why` in plainer words, with the likely cause and how to fix it.
std::string explain_bogus(std::string_view why, const ResolverOptions& options);

/// Says what to do about a server or file that lacks the DNS root's keys.
std::string explain_missing_root(const ResolverOptions& options);

}  // namespace certdir
