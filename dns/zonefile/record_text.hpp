// Converts records between wire format and the presentation format of master files.
#pragma once

#include <string>
#include <string_view>

#include "dns/zonefile/text_fields.hpp"

namespace certdir {

/// Parses RDATA in the type's own syntax or in the generic syntax of RFC 3597.
Bytes parse_rdata(RrType type, Tokens tokens, const std::optional<Name>& origin);

/// Returns text that parses back to the same bytes. It uses the type's own syntax if that is lossless, and the generic
/// syntax of RFC 3597 otherwise.
std::string format_rdata(RrType type, ByteView rdata);
std::string format_generic_rdata(ByteView rdata);

/// Formats a record as one line of a master file, without the newline.
std::string format_record(const Record& record);

}  // namespace certdir
