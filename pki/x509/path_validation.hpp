// Validates a certification path (RFC 5280 section 6.1), without checking revocation.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "pki/x509/certificate.hpp"
#include "pki/x509/path_fault.hpp"
#include "pki/x509/purpose.hpp"

namespace certdir {

struct PathRules {
  Time now;
  Purpose purpose = Purpose::any;
  /// The path must be valid for at least one of these policy OIDs. An empty list accepts any policy.
  std::vector<std::string> policies = {};
};

/// Has OpenSSL validate `path`, with its last certificate as the trust anchor. Returns nullopt if the path is valid.
/// The caller has to hold the mailboxes, URIs and common names of the first certificate against the name constraints,
/// as validate_path() does, because OpenSSL misreads those.
std::optional<PathFault> path_fault(const CertificatePath& path, const PathRules& rules);

bool is_policy_oid(const std::string& text);

}  // namespace certdir
