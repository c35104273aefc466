#include "pki/public_key.hpp"

#include <array>
#include <bit>

#include "base/der.hpp"

namespace certdir {

PublicKey PublicKey::rsa(ByteView modulus, ByteView exponent) {
  PublicKey key{Type::rsa, "RSA-", without_leading_zeros(modulus), without_leading_zeros(exponent)};
  key.description += std::to_string(key.modulus_bits());
  return key;
}

PublicKey PublicKey::on_curve(Type type, ByteView value) {
  struct Curve {
    Type type;
    const char* name;
    std::size_t size;
  };
  constexpr std::array<Curve, 4> curves{{{Type::p256, "P-256", 64},
                                         {Type::p384, "P-384", 96},
                                         {Type::ed25519, "Ed25519", 32},
                                         {Type::ed448, "Ed448", 57}}};
  for (const Curve& curve : curves) {
    if (curve.type == type && curve.size == value.size()) return {type, curve.name, to_bytes(value), {}};
  }
  return named("malformed");
}

std::size_t PublicKey::modulus_bits() const {
  return value.empty() ? 0 : value.size() * 8 - static_cast<std::size_t>(std::countl_zero(value[0]));
}

}  // namespace certdir
