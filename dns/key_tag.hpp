#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "base/bytes.hpp"

namespace certdir {

/// The key tag of DNSKEY or KEY data: RFC 4034 Appendix B, with erratum 193 for algorithm 1.
std::uint16_t key_tag(ByteView rdata);

Bytes dnskey_rdata(std::uint16_t flags, std::uint8_t algorithm, ByteView public_key);

/// A number, or a mnemonic of the DNSSEC algorithm registry in any case.
std::optional<std::uint8_t> parse_algorithm(std::string_view text);

}  // namespace certdir
