#include "pki/openpgp/pgp_packet.hpp"

#include <array>

#include "base/containers.hpp"
#include "base/error.hpp"
#include "pki/public_key.hpp"

namespace certdir {
namespace {

constexpr std::size_t key_id_size = 8;

enum class Subpacket : std::uint8_t {
  created = 2,
  lifetime = 3,
  exportable = 4,
  key_lifetime = 9,
  revoker = 12,
  issuer = 16,
  key_flags = 27,
  embedded_signature = 32,
  issuer_fingerprint = 33,
};

/// Reads a length in the encoding that new-format packets and subpackets share.
std::size_t read_length(ByteReader& reader) {
  const std::size_t first = reader.u8();
  if (first < 192) return first;
  return first == 255 ? reader.u32() : ((first - 192) << 8) + reader.u8() + 192;
}

/// `data` ends in a key ID or a fingerprint, which may have up to two bytes before it.
Bytes key_id_in(ByteView data) {
  constexpr std::size_t long_fingerprint_size = 32;
  if (data.size() >= long_fingerprint_size) return to_bytes(data.last(long_fingerprint_size).first(key_id_size));
  return data.size() < key_id_size ? Bytes() : to_bytes(data.last(key_id_size));
}

ByteView read_subpacket_area(ByteReader& reader) {
  constexpr std::size_t gpg_limit = 10'000;
  const ByteView area = reader.take(reader.u16());
  if (area.size() > gpg_limit) throw input_error("a signature is too large for gpg");
  return area;
}

void skip_mpis(ByteReader& reader, int count) {
  for (int i = 0; i < count; ++i) read_mpi(reader);
}

/// Checks what follows the subpackets: two bytes of the hash, and the numbers.
void check_signature_value(ByteReader& reader, PgpAlgorithm algorithm) {
  constexpr std::size_t gpg_limit = 10'240;
  using enum PgpAlgorithm;
  reader.take(2);
  if (algorithm == rsa || algorithm == rsa_encrypt || algorithm == rsa_sign) return skip_mpis(reader, 1);
  if (contains(std::array{elgamal, old_elgamal, dsa, ecdsa, eddsa}, algorithm)) return skip_mpis(reader, 2);
  if (reader.rest().size() > gpg_limit) throw input_error("a signature is too large for gpg");
}

void skip_curve(ByteReader& reader) {
  const std::size_t size = reader.take(reader.u8()).size();
  if (size < 2 || size > 254) throw input_error("the curve parameters of a key are damaged");
}

/// Anyone can change the unhashed area, so only mere hints are taken from there: the issuer, and a back signature.
void read_subpackets(ByteView area, bool hashed, PgpSignature& signature) {
  std::uint32_t lifetime = 0;
  for (ByteReader reader(area); !reader.done();) {
    ByteReader content(reader.take(read_length(reader)));
    const auto type = static_cast<Subpacket>(content.u8() & 0x7F);
    if (type == Subpacket::issuer || type == Subpacket::issuer_fingerprint) {
      if (signature.issuer.empty()) signature.issuer = key_id_in(content.rest());
    } else if (type == Subpacket::embedded_signature) {
      signature.has_back_signature = true;
    } else if (hashed) {
      if (type == Subpacket::created) signature.created = from_unix(content.u32());
      if (type == Subpacket::lifetime) lifetime = content.u32();
      if (type == Subpacket::key_lifetime && ByteReader(content).rest().size() >= 4)
        signature.key_lifetime = content.u32();
      if (type == Subpacket::key_flags && !content.done()) signature.key_flags = content.u8();
      if (type == Subpacket::exportable) signature.exportable = content.u8() != 0;
      if (type == Subpacket::revoker) signature.revokers.push_back(key_id_in(content.rest()));
    }
  }
  if (lifetime != 0) signature.expires = signature.created + Seconds(lifetime);
}

}  // namespace

ByteView read_mpi(ByteReader& reader) {
  constexpr unsigned gpg_limit = 16'384;
  const unsigned bits = reader.u16();
  if (bits > gpg_limit) throw input_error("a number has {} bits, which is too many for gpg", bits);
  return reader.take((bits + 7) / 8);
}

PgpKeyFields PgpKeyFields::read(ByteView body) {
  using enum PgpAlgorithm;
  ByteReader reader(body);
  const int version = reader.u8();
  reader.u32();  // the creation time
  const auto algorithm = static_cast<PgpAlgorithm>(reader.u8());
  if (version > 4) reader.u32();  // the size of the material
  const ByteView material = ByteReader(reader).rest();
  if (algorithm == rsa || algorithm == rsa_encrypt || algorithm == rsa_sign) skip_mpis(reader, 2);
  if (algorithm == elgamal || algorithm == old_elgamal) skip_mpis(reader, 3);
  if (algorithm == dsa) skip_mpis(reader, 4);
  if (algorithm == ecdh || algorithm == ecdsa || algorithm == eddsa) {
    skip_curve(reader);
    skip_mpis(reader, 1);
  }
  if (algorithm == ecdh) skip_curve(reader);  // the parameters of the key derivation have the same form
  return {version, algorithm, material};
}

std::optional<std::string> PgpKeyFields::weakness() const {
  using enum PgpAlgorithm;
  const bool is_rsa = algorithm == rsa || algorithm == rsa_encrypt || algorithm == rsa_sign;
  if (!is_rsa && algorithm != dsa && algorithm != elgamal && algorithm != old_elgamal) return std::nullopt;
  ByteReader reader(material);
  const std::size_t bits = PublicKey::rsa(read_mpi(reader), {}).modulus_bits();
  if (bits >= fewest_modulus_bits) return std::nullopt;
  return fmt::format("{}-{}", is_rsa ? "RSA" : algorithm == dsa ? "DSA" : "ElGamal", bits);
}

std::optional<PgpTag> PgpPacket::tag_of(std::uint8_t first_byte) {
  if ((first_byte & 0x80) == 0) return std::nullopt;
  return static_cast<PgpTag>((first_byte & 0x40) != 0 ? first_byte & 0x3F : first_byte >> 2 & 0x0F);
}

std::size_t PgpPacket::read_header(ByteReader& reader) {
  const std::uint8_t first = reader.u8();
  const bool new_style = (first & 0x40) != 0;
  const bool open_ended = new_style ? reader.peek() >= 224 && reader.peek() < 255 : (first & 3) == 3;
  if (open_ended) throw input_error("an OpenPGP packet has no fixed length, so it is no part of a key");
  return new_style ? read_length(reader) : reader.number(std::size_t{1} << (first & 3));
}

PgpPacket PgpPacket::read(ByteReader& reader) {
  const auto tag = tag_of(reader.peek());
  if (!tag) throw input_error("byte {} does not start an OpenPGP packet", reader.position());
  if (tag == PgpTag::compressed) {
    throw input_error("it holds a compressed OpenPGP packet, which is never unpacked; use the output of gpg --export");
  }
  return {*tag, reader.take(read_header(reader))};
}

void PgpPacket::write(ByteWriter& writer) const {
  const unsigned size_class = body.size() <= 0xFF ? 0 : body.size() <= 0xFFFF ? 1 : 2;
  writer.u8(0x80U | static_cast<unsigned>(tag) << 2 | size_class).number(body.size(), 1U << size_class).bytes(body);
}

std::optional<PgpSignature> PgpSignature::describe(ByteView body) {
  ByteReader reader(body);
  PgpSignature signature;
  const std::uint8_t version = reader.u8();
  if (version == 2 || version == 3) {
    reader.u8();  // the length of the hashed part
    signature.type = static_cast<Type>(reader.u8());
    signature.created = from_unix(reader.u32());
    signature.issuer = to_bytes(reader.take(key_id_size));
    const auto algorithm = static_cast<PgpAlgorithm>(reader.take(2)[0]);
    check_signature_value(reader, algorithm);
    return signature;
  }
  if (version != 4 && version != 5) return std::nullopt;
  signature.type = static_cast<Type>(reader.u8());
  const auto algorithm = static_cast<PgpAlgorithm>(reader.take(2)[0]);  // the hash algorithm follows
  read_subpackets(read_subpacket_area(reader), true, signature);
  read_subpackets(read_subpacket_area(reader), false, signature);
  check_signature_value(reader, algorithm);
  return signature;
}

}  // namespace certdir
