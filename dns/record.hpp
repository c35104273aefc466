// Defines resource records, with their types, classes and wire format.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "base/bytes.hpp"
#include "dns/name.hpp"

namespace certdir {

/// Any 16-bit value is a valid RrType. Only the types that the code refers to are listed.
enum class RrType : std::uint16_t {
  a = 1,
  ns = 2,
  cname = 5,
  soa = 6,
  mx = 15,
  txt = 16,
  sig = 24,
  key = 25,
  aaaa = 28,
  nxt = 30,
  srv = 33,
  cert = 37,
  dname = 39,
  opt = 41,
  ds = 43,
  rrsig = 46,
  nsec = 47,
  dnskey = 48,
  nsec3 = 50,
  nsec3param = 51,
  smimea = 53,
  cds = 59,
  openpgpkey = 61,
  tsig = 250,
  axfr = 252,
  any = 255,
  caa = 257,
};

enum class RrClass : std::uint16_t { in = 1, none = 254, any = 255 };

/// Returns the type's mnemonic, or TYPEn (RFC 3597) if it has none.
std::string type_name(RrType type);
std::optional<RrType> parse_type(std::string_view text);
std::string class_name(RrClass rr_class);
std::optional<RrClass> parse_class(std::string_view text);

/// Returns whether records of this type hold a certificate, a CRL or an OpenPGP key.
inline bool holds_certificates(RrType type) {
  return type == RrType::cert || type == RrType::smimea || type == RrType::openpgpkey;
}

/// Returns whether a DNSSEC signer generates records of this type. Only these may share an owner name with a CNAME.
inline bool is_signer_generated(RrType type) {
  return type == RrType::rrsig || type == RrType::nsec || type == RrType::nsec3;
}

/// Returns whether this is one of the DNSSEC types that RFC 3755 replaced.
inline bool is_obsolete_type(RrType type) { return type == RrType::key || type == RrType::sig || type == RrType::nxt; }
/// Returns whether RRsets of this type get signed. RRSIG does not, nor do the types that exist only in messages (RFC
/// 6895 section 3.1).
inline bool is_signed_type(RrType type) {
  const auto number = static_cast<unsigned>(type);
  return number != 0 && (number < 128 || number > 255) && type != RrType::opt && type != RrType::rrsig;
}

constexpr std::size_t longest_rdata = 65535;
constexpr std::uint32_t longest_ttl = 0x7FFFFFFF;

struct Record {
  Name owner;
  RrType type = RrType::cert;
  std::uint32_t ttl = 0;
  Bytes rdata;  // never compressed
  RrClass rr_class = RrClass::in;

  /// Reads wire format, and expands compressed names in the data.
  static Record read(ByteReader& reader);
  void write(ByteWriter& writer) const { write_after_owner(writer.bytes(owner.wire())); }
  void write_after_owner(ByteWriter& writer) const;
  std::size_t wire_size() const { return owner.wire().size() + 10 + rdata.size(); }

  /// Returns the name in the RDATA of a CNAME, DNAME or NS record.
  Name target() const;
  /// Returns the type of the RRset that this record is grouped with: the type covered for an RRSIG or SIG, and the
  /// record's own type otherwise.
  RrType rrset_type() const;

  bool operator==(const Record&) const = default;
};

/// The RRSIG fields that give the type covered, the label count, the validity period and the signer.
struct SignatureInfo {
  RrType covered;
  std::uint8_t labels;
  std::uint32_t expiration;
  std::uint32_t inception;
  Name signer;

  static SignatureInfo decode(ByteView rdata);
};

/// Parses a number of seconds, or a time in BIND's units such as "1h30m".
std::optional<std::uint32_t> parse_ttl(std::string_view text);

}  // namespace certdir
