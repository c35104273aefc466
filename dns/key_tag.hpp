// Computes DNSSEC key tags, builds DNSKEY RDATA, and parses DNSSEC algorithm names.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "base/bytes.hpp"

namespace certdir {

/// Computes the key tag of DNSKEY or KEY RDATA by RFC 4034 Appendix B, with erratum 193 for algorithm 1.
std::uint16_t key_tag(ByteView rdata);

Bytes dnskey_rdata(std::uint16_t flags, std::uint8_t algorithm, ByteView public_key);

/// Parses a number, or a mnemonic from the DNSSEC algorithm registry, ignoring case.
std::optional<std::uint8_t> parse_algorithm(std::string_view text);

}  // namespace certdir
