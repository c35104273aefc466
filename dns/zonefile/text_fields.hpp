#pragma once

#include <optional>
#include <span>
#include <string>

#include "dns/record.hpp"

namespace certdir {

// The single fields of a record in a master file. A wrong one is an input error.

/// The words of a master-file entry. A quoted one still has its quotes, and escapes are not yet decoded.
using Tokens = std::span<const std::string_view>;

/// A name in a master file, where "@" is the origin. Without an origin, a relative name is an input error.
Name parse_zone_name(std::string_view token, const std::optional<Name>& origin);

/// `what` names the field in the error.
std::uint64_t number_field(std::string_view token, std::string_view what, std::uint64_t most);
std::uint8_t algorithm_field(std::string_view token);
RrType type_field(std::string_view token);
/// The bytes of a string, quoted or not.
std::string string_field(std::string_view token);

// These may be cut into several tokens.
Bytes base64_field(Tokens tokens);
Bytes hex_field(Tokens tokens);

}  // namespace certdir
