#pragma once

#include <string>
#include <string_view>

#include "dns/zonefile/text_fields.hpp"

namespace certdir {

/// Record data from the type's own syntax or that of RFC 3597.
Bytes parse_rdata(RrType type, Tokens tokens, const std::optional<Name>& origin);

/// Text that reads back as the same bytes: the type's own syntax where that does, and RFC 3597's otherwise.
std::string format_rdata(RrType type, ByteView rdata);
std::string format_generic_rdata(ByteView rdata);

/// One line of a master file, without the newline.
std::string format_record(const Record& record);

}  // namespace certdir
