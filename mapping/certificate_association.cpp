#include "mapping/certificate_association.hpp"

namespace certdir {

bool CertificateAssociation::matches(const Certificate& certificate) const {
  constexpr std::uint8_t full_certificate = 0, subject_public_key_info = 1;
  constexpr std::uint8_t exact_match = 0, sha256_hash = 1, sha512_hash = 2;
  if (selector != full_certificate && selector != subject_public_key_info) return false;
  const Bytes selected = selector == full_certificate ? certificate.der() : certificate.public_key_info();
  switch (matching_type) {
    case exact_match: return same_bytes(data, selected);
    case sha256_hash: return same_bytes(data, sha256(selected));
    case sha512_hash: return same_bytes(data, sha512(selected));
    default: return false;
  }
}

}  // namespace certdir
