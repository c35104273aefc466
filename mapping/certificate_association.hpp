// Matches a certificate against an SMIMEA record that holds only its hash or its public key (RFC 6698 section 2.1).
#pragma once

#include "pki/x509/certificate.hpp"

namespace certdir {

struct CertificateAssociation {
  std::uint8_t selector;
  std::uint8_t matching_type;
  Bytes data;

  /// An unknown selector or matching type matches nothing.
  bool matches(const Certificate& certificate) const;
};

}  // namespace certdir
