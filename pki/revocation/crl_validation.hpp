// This file has OpenSSL check the certificates of a certification path against CRLs.
#pragma once

#include <string>
#include <vector>

#include "pki/revocation/crl.hpp"

namespace certdir {

enum class Revocation { good, revoked, unknown, off };

/// As the JSON output spells it.
std::string_view revocation_name(Revocation revocation);

struct RevocationStatus {
  Revocation state = Revocation::unknown;
  /// "revoked on ...", or why the state is unknown.
  std::string detail;
};

/// Has OpenSSL apply `crls` (RFC 5280 section 6.3) to each certificate of `path` but the last, which is the anchor.
/// `signers` are delegated CRL signers and their issuers. Only revocation is judged here, not the path itself.
std::vector<RevocationStatus> apply_crls(const CertificatePath& path, const std::vector<Certificate>& signers,
                                         const std::vector<Crl>& crls, Time now);

}  // namespace certdir
