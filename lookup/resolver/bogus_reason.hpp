// Explains to the user why DNSSEC validation found an answer bogus.
#pragma once

#include "lookup/resolver/resolver_options.hpp"

namespace certdir {

/// Returns the zone of the trust anchor that libunbound's reason `why` mentions, if it mentions one.
std::optional<Name> mentioned_anchor(std::string_view why, const ResolverOptions& options);

/// Like explain_bogus(), for the case that the keys of `zone`, which has a trust anchor, do not validate.
std::string explain_bogus_anchor(std::string_view why, const Name& zone, const ResolverOptions& options);

/// Returns libunbound's reason `why` in plainer words, with the likely cause and how to fix it. It blames no anchor.
std::string explain_bogus(std::string_view why, const ResolverOptions& options);

/// Says what to do about a server or file that lacks the DNS root's keys.
std::string explain_missing_root(const ResolverOptions& options);

}  // namespace certdir
