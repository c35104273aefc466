// Encodes and decodes the RDATA of CERT records (RFC 4398 section 2).
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "base/bytes.hpp"

namespace certdir {

/// The certificate types of RFC 4398 section 2.1. A record of any other type is carried as opaque data.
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

/// Returns the type's mnemonic, or its number if it has none.
std::string cert_type_name(CertType type);
/// Parses a mnemonic, ignoring case, or a number.
std::optional<CertType> parse_cert_type(std::string_view text);

/// The fields of a CERT record. `payload` is a view, so the caller must keep its bytes alive.
struct CertRdata {
  static constexpr std::size_t header_size = 5;

  CertType type = CertType::pkix;
  std::uint16_t key_tag = 0;
  std::uint8_t algorithm = 0;
  ByteView payload;

  static CertRdata decode(ByteView rdata);
  Bytes encode() const;
  /// Returns the presentation format. It uses numbers instead of mnemonics, because every server reads numbers.
  std::string text() const;
};

struct Record;

/// Returns nullopt for a record of another type, or one that is too short to have a certificate type.
std::optional<CertType> cert_type_of(const Record& record);

/// Returns whether the type of `record` is one that holds an OpenPGP key or refers to one.
bool is_openpgp_record(const Record& record);

}  // namespace certdir
