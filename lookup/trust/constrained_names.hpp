// Validates a path, and applies its name constraints to the names for which its certificate would be accepted.
#pragma once

#include <optional>
#include <vector>

#include "mapping/identity.hpp"
#include "pki/x509/path_validation.hpp"

namespace certdir {

/// What the first certificate of a path is wanted for.
struct CertificateUse {
  /// The names that it will be used for. One may come from a field that path validation skips, or match a wildcard.
  std::vector<Identity> identities = {};
  /// True if the caller may go on to use it for any of its names.
  bool is_for_all_names = false;
  /// The common name of a CRL signer is never a host.
  bool is_crl_signer = false;
};

/// Returns why `path` is not valid for that use, or nullopt if it is.
std::optional<PathFault> validate_path(const CertificatePath& path, const PathRules& rules, const CertificateUse& use);

}  // namespace certdir
