#include "mapping/key_label.hpp"

#include "dns/key_tag.hpp"

namespace certdir {
namespace {

std::uint8_t dnssec_algorithm(const PublicKey& key) {
  switch (key.type) {
    case PublicKey::Type::rsa:
      return key.modulus_bits() >= 512 && key.modulus_bits() <= 4096 && key.exponent.size() <= 512 ? 8 : 0;
    case PublicKey::Type::p256: return 13;
    case PublicKey::Type::p384: return 14;
    case PublicKey::Type::ed25519: return 15;
    case PublicKey::Type::ed448: return 16;
    case PublicKey::Type::other: break;
  }
  return 0;
}

/// Encodes the key as the Public Key field of a DNSKEY record (RFC 3110, 6605 and 8080).
Bytes dnskey_public_key(const PublicKey& key) {
  if (key.type != PublicKey::Type::rsa) return key.value;
  ByteWriter writer;
  writer.reserve(3 + key.exponent.size() + key.value.size());
  writer.number(key.exponent.size(), key.exponent.size() <= 255 ? 1 : 3);
  return writer.bytes(key.exponent).bytes(key.value).take();
}

}  // namespace

KeyTagAndAlgorithm key_tag_and_algorithm(const PublicKey& key) {
  const std::uint8_t algorithm = dnssec_algorithm(key);
  return algorithm == 0 ? KeyTagAndAlgorithm()
                        : KeyTagAndAlgorithm{key_tag(dnskey_rdata(0, algorithm, dnskey_public_key(key))), algorithm};
}

std::string label_convention(const PublicKey& key, KeyTagAndAlgorithm label) {
  if (label == KeyTagAndAlgorithm()) return "the custom of leaving both at zero, as GnuPG's instructions do";
  if (key.type == PublicKey::Type::other) return "";
  if (key.type == PublicKey::Type::rsa && key.value.size() >= 3) {
    if (label.tag == ByteReader(ByteView(key.value).last(2)).u16())
      return "Direct's convention: the last two bytes of the RSA modulus";
    if (label.tag == ByteReader(ByteView(key.value).last(3)).u16())
      return "the convention of algorithm 1, RSA/MD5, from the days of RFC 2538";
  }
  for (const int flags : {0, 256, 257}) {
    if (label.tag ==
        key_tag(dnskey_rdata(static_cast<std::uint16_t>(flags), label.algorithm, dnskey_public_key(key)))) {
      return "the tag of a DNSKEY with flags " + std::to_string(flags) + " and that algorithm";
    }
  }
  return "";
}

std::optional<PublicKey> public_key_of(const Object& object) {
  if (const auto* certificate = std::get_if<Certificate>(&object)) return certificate->public_key();
  if (const auto* key = std::get_if<PgpKey>(&object)) return key->public_key();
  return std::nullopt;
}

}  // namespace certdir
