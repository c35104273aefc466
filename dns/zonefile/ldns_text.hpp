#pragma once

#include "dns/zonefile/text_fields.hpp"

namespace certdir {

// The text of the record types that we leave to ldns.

/// False for the few types that can be read only in the syntax of RFC 3597.
bool has_text_syntax(RrType type);

Bytes parse_with_ldns(RrType type, Tokens tokens, const std::optional<Name>& origin);

/// Empty where ldns has no text for these bytes. The text may not read back as the same bytes.
std::string format_with_ldns(RrType type, ByteView rdata);

std::string ldns_library_version();

}  // namespace certdir
