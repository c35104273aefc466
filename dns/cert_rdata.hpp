#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "base/bytes.hpp"

namespace certdir {

/// RFC 4398 section 2.1. Other values are carried as opaque data.
enum class CertType : std::uint16_t {
  pkix = 1,
  spki = 2,
  pgp = 3,
  ipkix = 4,
  ispki = 5,
  ipgp = 6,
  acpkix = 7,
  iacpkix = 8,
  uri = 253,
  oid = 254,
};

/// The mnemonic, or the number.
std::string cert_type_name(CertType type);
/// A mnemonic in any case, or a number.
std::optional<CertType> parse_cert_type(std::string_view text);

/// The data of a CERT record (RFC 4398 section 2). The payload points into bytes that someone else owns.
struct CertRdata {
  static constexpr std::size_t header_size = 5;

  CertType type = CertType::pkix;
  std::uint16_t key_tag = 0;
  std::uint8_t algorithm = 0;
  ByteView payload;

  static CertRdata decode(ByteView rdata);
  Bytes encode() const;
  /// With numbers, which every server reads, in place of mnemonics.
  std::string text() const;
};

}  // namespace certdir
