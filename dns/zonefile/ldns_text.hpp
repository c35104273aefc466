// Uses ldns to parse and format the RDATA of the record types that we do not handle ourselves.
#pragma once

#include "dns/zonefile/text_fields.hpp"

namespace certdir {

/// Returns false for the few types that can be read only in the generic syntax of RFC 3597.
bool has_text_syntax(RrType type);

Bytes parse_with_ldns(RrType type, Tokens tokens, const std::optional<Name>& origin);

/// Returns an empty string if ldns cannot format the RDATA. The text may not parse back to the same bytes.
std::string format_with_ldns(RrType type, ByteView rdata);

std::string ldns_library_version();

}  // namespace certdir
