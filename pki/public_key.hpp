// Represents a public key independently of its X.509 or OpenPGP encoding.
#pragma once

#include <string>

#include "base/bytes.hpp"

namespace certdir {

/// An RSA, DSA or ElGamal key with a shorter modulus is too weak, whatever vouches for it.
constexpr std::size_t fewest_modulus_bits = 1024;

/// The raw parameters of a key, which are enough to compute its key tag and to describe it.
struct PublicKey {
  enum class Type { rsa, p256, p384, ed25519, ed448, other };

  Type type = Type::other;
  /// The algorithm and size, such as "RSA-2048" or "P-256".
  std::string description;
  /// The RSA modulus without leading zeros, X and Y of a curve point, or an Edwards key.
  Bytes value;
  Bytes exponent;

  static PublicKey rsa(ByteView modulus, ByteView exponent);
  /// A key of the wrong size for its curve has the type `other`.
  static PublicKey on_curve(Type type, ByteView value);
  static PublicKey named(std::string description) { return {Type::other, std::move(description), {}, {}}; }

  std::size_t modulus_bits() const;
};

}  // namespace certdir
