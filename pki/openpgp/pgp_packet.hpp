// Reads and writes OpenPGP packet headers, and parses signature packets (RFC 9580).
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "base/bytes.hpp"
#include "base/time.hpp"

namespace certdir {

/// The packet types of RFC 9580 section 5.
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

/// Unknown packets of this type or above are ignored (RFC 9580 section 4.3).
constexpr auto first_non_critical_tag = static_cast<PgpTag>(40);

/// The public-key algorithms of RFC 9580 section 9.1, and GnuPG's Kyber.
enum class PgpAlgorithm : std::uint8_t {
  rsa = 1,
  rsa_encrypt = 2,
  rsa_sign = 3,
  kyber = 8,
  elgamal = 16,
  dsa = 17,
  ecdh = 18,
  ecdsa = 19,
  old_elgamal = 20,
  eddsa = 22,
  x25519 = 25,
  x448 = 26,
  ed25519 = 27,
  ed448 = 28
};

/// The fields of a key or subkey packet of version 4 or later.
struct PgpKeyFields {
  int version;
  PgpAlgorithm algorithm;
  ByteView material;

  /// Throws an input error if the numbers of a well-known algorithm are cut off, or too large for gpg.
  static PgpKeyFields read(ByteView body);
  /// Returns a name such as "RSA-512", if the key is below the floor on strength.
  std::optional<std::string> weakness() const;
};

/// Reads a multiprecision integer, and throws an input error if it is too large for gpg.
ByteView read_mpi(ByteReader& reader);

struct PgpPacket {
  PgpTag tag;
  ByteView body;

  /// Returns the tag in a packet's first byte, or nullopt if no packet can start with that byte.
  static std::optional<PgpTag> tag_of(std::uint8_t first_byte);
  /// Reads the header alone, and returns the size of the body.
  static std::size_t read_header(ByteReader& reader);
  static PgpPacket read(ByteReader& reader);
  /// Writes the packet with the shortest header, as gpg does.
  void write(ByteWriter& writer) const;
};

/// The unverified fields of a signature packet. Verification is left to gpg.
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
  /// The issuer's key ID, which is empty if the signature names no issuer.
  Bytes issuer;
  /// The key IDs of the designated revokers that the signature names.
  std::vector<Bytes> revokers;
  bool exportable = true;
  /// The seconds from the key's creation to its expiry, or 0 if the signature sets no expiry.
  std::uint32_t key_lifetime = 0;
  /// What the key may be used for (RFC 9580 section 5.2.3.29).
  std::optional<std::uint8_t> key_flags;
  /// Whether it embeds a signature by which a subkey agrees to be bound (RFC 9580 section 5.2.1.9).
  bool has_back_signature = false;

  /// Parses a signature packet. Returns nullopt for an unknown version, and throws an input error if gpg could not
  /// parse it. `body` is left empty for the caller to fill, because most signatures are dropped and need no copy.
  static std::optional<PgpSignature> describe(ByteView body);

  bool certifies_user_id() const { return type >= Type::generic_certification && type <= Type::positive_certification; }
  bool is_revocation() const {
    return type == Type::key_revocation || type == Type::subkey_revocation || type == Type::user_id_revocation;
  }
  bool operator==(const PgpSignature& other) const { return body == other.body; }
};

}  // namespace certdir
