// Applies --revocation to what the search found for a path. It does no I/O.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "lookup/policy.hpp"
#include "lookup/revocation/findings.hpp"

namespace certdir {

struct RevocationVerdict {
  /// The worst finding of any certificate of the path, and the position of the first certificate that has it.
  RevocationFinding finding = RevocationFinding::good;
  std::size_t position = 0;
  RevocationSummary summary = {};
  /// This is set if the policy refuses the path.
  std::optional<Error> refusal = {};
  std::vector<CertificateRevocation> certificates = {};
  /// Every problem, and those among them that concern a named source.
  std::vector<std::string> notes = {};
  std::vector<std::string> warnings = {};
  /// True if a CRL lists the first certificate, and its signer has no path to this path's anchor. It may have one to
  /// another anchor.
  bool lacks_signer = false;
};

/// `mode` must not be `off`.
RevocationVerdict apply_revocation_policy(RevocationMode mode, const RevocationQuery& query,
                                          const RevocationSearch& search);

}  // namespace certdir
