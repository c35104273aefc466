// Computes the key tag and algorithm fields of a CERT record from a public key.
#pragma once

#include <cstdint>

#include "pki/object.hpp"

namespace certdir {

/// The key tag and algorithm fields of a CERT record. Both are zero for a key that no DNSSEC algorithm supports.
struct KeyTagAndAlgorithm {
  std::uint16_t tag = 0;
  std::uint8_t algorithm = 0;

  bool operator==(const KeyTagAndAlgorithm&) const = default;
};

/// Computes the tag as for a DNSKEY with flags 0. RFC 4398 does not say which flags to use.
KeyTagAndAlgorithm key_tag_and_algorithm(const PublicKey& key);

/// Describes the convention by which other software would compute `label` for this key. Returns an empty string if no
/// known convention gives it.
std::string label_convention(const PublicKey& key, KeyTagAndAlgorithm label);

/// Returns nullopt for a CRL or a revocation certificate, which hold no public key.
std::optional<PublicKey> public_key_of(const Object& object);

}  // namespace certdir
