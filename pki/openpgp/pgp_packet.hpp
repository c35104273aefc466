#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "base/bytes.hpp"
#include "base/time.hpp"

namespace certdir {

/// RFC 9580 section 5.
enum class PgpTag : std::uint8_t {
  signature = 2,
  secret_key = 5,
  public_key = 6,
  secret_subkey = 7,
  compressed = 8,
  marker = 10,
  trust = 12,
  user_id = 13,
  public_subkey = 14,
  user_attribute = 17,
  padding = 21,
};

struct PgpPacket {
  PgpTag tag;
  ByteView body;

  /// The tag in a packet's first byte, or nothing if no packet can start with that byte.
  static std::optional<PgpTag> tag_of(std::uint8_t first_byte);
  /// Reads the header alone, and returns the size of the body.
  static std::size_t read_header(ByteReader& reader);
  static PgpPacket read(ByteReader& reader);
  /// With the shortest header, as gpg writes it.
  void write(ByteWriter& writer) const;
};

/// What a signature says of itself. Only gpg can tell whether that is true.
struct PgpSignature {
  enum class Type : std::uint8_t {
    generic_certification = 0x10,
    positive_certification = 0x13,
    subkey_binding = 0x18,
    direct_key = 0x1F,
    key_revocation = 0x20,
    subkey_revocation = 0x28,
    user_id_revocation = 0x30,
  };

  Bytes body;
  Type type{};
  Time created;
  std::optional<Time> expires;
  /// A key ID; empty if the signature names none.
  Bytes issuer;
  /// The key IDs of those whom it allows to revoke the key.
  std::vector<Bytes> revokers;
  bool exportable = true;

  /// Nothing for a version that gpg 2.2 cannot read. The body is not copied yet, since most signatures are dropped.
  static std::optional<PgpSignature> describe(ByteView body);

  bool certifies_user_id() const { return type >= Type::generic_certification && type <= Type::positive_certification; }
  bool operator==(const PgpSignature& other) const { return body == other.body; }
};

}  // namespace certdir
