// Parses the individual fields of a master-file record, and throws an input error for a malformed one.
#pragma once

#include <optional>
#include <span>
#include <string>

#include "dns/record.hpp"

namespace certdir {

/// The tokens of a master-file entry. A quoted token still has its quotes, and escapes are not yet decoded.
using Tokens = std::span<const std::string_view>;

/// Parses a name in a master file, where "@" is the origin. Without an origin, a relative name is an input error.
Name parse_zone_name(std::string_view token, const std::optional<Name>& origin);

/// `what` names the field in the error.
std::uint64_t number_field(std::string_view token, std::string_view what, std::uint64_t most);
std::uint8_t algorithm_field(std::string_view token);
RrType type_field(std::string_view token);
/// Decodes a character string, which may be quoted.
std::string string_field(std::string_view token);

// Base64 and hex data may be split across several tokens.
Bytes base64_field(Tokens tokens);
Bytes hex_field(Tokens tokens);

}  // namespace certdir
