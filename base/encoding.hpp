// Encodes and decodes hex and base64, and decodes percent-encoding.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "base/bytes.hpp"

namespace certdir {

std::string to_hex(ByteView data);
/// Accepts digits in either case, and skips white space.
std::optional<Bytes> from_hex(std::string_view text);

std::string to_base64(ByteView data);
/// Skips white space anywhere. Returns nullopt for any other character outside the alphabet, or for wrong padding.
std::optional<Bytes> from_base64(std::string_view text);

/// Returns base64 in lines of 64 characters, as in PEM and OpenPGP armor.
std::string to_base64_lines(ByteView data);

/// Decodes %XX escapes. A percent sign that is not followed by two hex digits is kept.
std::string percent_decode(std::string_view text);

/// Writes as %XX each byte that is among `reserved`, and each that is not printable ASCII or is a space.
std::string percent_encode(std::string_view text, std::string_view reserved = "");

}  // namespace certdir
