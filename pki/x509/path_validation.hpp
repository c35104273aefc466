// Validates a certification path (RFC 5280 section 6.1), without checking revocation.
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
  /// The path must be valid for at least one of these policy OIDs. An empty list accepts any policy.
  std::vector<std::string> policies = {};
  /// True if the caller checks the mailboxes and URIs of the first certificate with constraint_fault(). OpenSSL's
  /// objections to them are then ignored.
  bool caller_checks_mailboxes_and_uris = false;
};

/// Has OpenSSL validate `path`, with its last certificate as the trust anchor. Returns which certificate failed which
/// check, or nullopt if the path is valid.
std::optional<std::string> path_fault(const CertificatePath& path, const PathRules& rules);

bool is_policy_oid(const std::string& text);

}  // namespace certdir
