#pragma once

#include <cstdint>

#include "pki/object.hpp"

namespace certdir {

/// The key tag and algorithm fields of a CERT record. Both are zero for a key that DNSSEC has no form for.
struct KeyLabel {
  std::uint16_t tag = 0;
  std::uint8_t algorithm = 0;

  bool operator==(const KeyLabel&) const = default;
};

/// The key as the last field of a DNSKEY record (RFC 3110, 6605 and 8080).
Bytes dnskey_form(const PublicKey& key);

/// The tag is that of a DNSKEY with flags 0. RFC 4398 leaves the flags open.
KeyLabel key_label(const PublicKey& key);

/// How other software would have come to `label` for this key; empty if in no way that we know.
std::string label_convention(const PublicKey& key, KeyLabel label);

/// Nothing for a CRL or a revocation certificate.
std::optional<PublicKey> public_key_of(const Object& object);

}  // namespace certdir
