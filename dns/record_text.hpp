#pragma once

#include <span>
#include <string>
#include <string_view>

#include "dns/record.hpp"

namespace certdir {

/// The words of a master-file entry. A quoted one still has its quotes, and escapes are not yet decoded.
using Tokens = std::span<const std::string_view>;

/// A name in a master file, where "@" is the origin. Without an origin, a relative name is an input error.
Name parse_zone_name(std::string_view token, const std::optional<Name>& origin);

/// Record data from the type's own syntax or that of RFC 3597.
Bytes parse_rdata(RrType type, Tokens tokens, const std::optional<Name>& origin);

/// False for the few types that can be read only in the syntax of RFC 3597.
bool has_text_syntax(RrType type);

/// Text that reads back as the same bytes: the type's own syntax where that does, and RFC 3597's otherwise.
std::string format_rdata(RrType type, ByteView rdata);
std::string format_generic_rdata(ByteView rdata);

/// One line of a master file, without the newline.
std::string format_record(const Record& record);

std::string ldns_library_version();

}  // namespace certdir
