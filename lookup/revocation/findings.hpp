// Sorts what a revocation search found for one certificate into the rows of the policy table.
#pragma once

#include <string>
#include <vector>

#include "lookup/report.hpp"
#include "lookup/revocation/search.hpp"

namespace certdir {

/// The rows of the table in revocation_policy.cpp, from the best to the worst.
enum class RevocationFinding {
  /// Evidence that is in date shows that the certificate is good.
  good,
  /// No source is named, and nothing that covers the certificate is published.
  nothing_published,
  /// A named source is unreadable, stale, stopped by the address guard, or not enabled.
  unreadable,
  /// There is reason to think that a CRL is being withheld: a signed zone failed, or holds a stale or flawed CRL, or an
  /// IPKIX record cannot be followed.
  withheld,
  /// The certificate is revoked or on hold.
  revoked,
};

struct RevocationProblem {
  /// The row that it puts the certificate in. It is `good` for a problem that other evidence has made harmless.
  RevocationFinding finding;
  ExitCode code;
  /// It starts with the source, if there is one.
  std::string message;
  /// True if it is about a source that the certificate, its CRL, the user or the issuer index names.
  bool is_named;
};

struct CertificateFindings {
  RevocationFinding finding;
  /// The problems, with the one that explains `finding` first.
  std::vector<RevocationProblem> problems;
  std::vector<RevocationEvidence> evidence;
};

/// `position` is that of `certificate` in the path that was searched.
CertificateFindings findings_for(const Certificate& certificate, std::size_t position, const RevocationSearch& search);

}  // namespace certdir
