#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "base/bytes.hpp"

namespace certdir {

std::string to_hex(ByteView data);
/// Either case; white space is skipped.
std::optional<Bytes> from_hex(std::string_view text);

std::string to_base64(ByteView data);
/// White space may stand anywhere. Any other stray character, or wrong padding, gives nothing.
std::optional<Bytes> from_base64(std::string_view text);

/// Base64 in lines of 64 characters, as in PEM and OpenPGP armor.
std::string to_base64_lines(ByteView data);

/// Decodes %XX. A percent sign that starts no such escape stays.
std::string percent_decode(std::string_view text);

}  // namespace certdir
