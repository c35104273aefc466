#pragma once

#include <optional>
#include <string>
#include <vector>

#include "pki/x509/certificate.hpp"
#include "pki/x509/purpose.hpp"

namespace certdir {

struct PathRules {
  Time now;
  Purpose purpose = Purpose::any;
  /// Policy OIDs, of which the path must be valid for one. None means any policy.
  std::vector<std::string> policies = {};
};

/// Has OpenSSL validate `path` by RFC 5280, with its last certificate as the trust anchor, and without revocation.
/// Returns which certificate failed which check, or nothing if the path is valid.
std::optional<std::string> path_fault(const CertificatePath& path, const PathRules& rules);

bool is_policy_oid(const std::string& text);

}  // namespace certdir
