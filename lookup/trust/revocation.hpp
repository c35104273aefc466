// Fetches the CRLs for a certification path, and determines the revocation status of each certificate in it.
#pragma once

#include <optional>
#include <vector>

#include "lookup/sources/discovery.hpp"
#include "pki/revocation/crl_validation.hpp"

namespace certdir {

struct PathRevocation {
  /// One for each certificate but the last; one for that too, if the path stops short of an anchor or a root.
  std::vector<RevocationStatus> statuses;
  /// A CRL may well be published, and we were kept from reading it. That refuses the certificate even under `try`.
  std::optional<FetchFailure> blocked;
  /// What else could not be had.
  std::vector<FetchFailure> failures;
  /// No further CRL is wanted. A good status can be unsettled too: a CRL may announce deltas of which none was found,
  /// and RFC 5280 lets it stand alone while it is in date.
  bool settled = false;

  /// The position of the first certificate in `state`.
  std::optional<std::size_t> first(Revocation state) const;
};

enum class PathEnd {
  anchor,
  /// A self-signed certificate that is no anchor, and so could be anyone's.
  root,
  open,
};

/// Finds the CRLs for every certificate of a path, from local files, DNS and then distribution points, until each is
/// settled. `known_failures` are what kept an open path from going further.
PathRevocation check_revocation(const Discovery& discovery, const CertificatePath& path, PathEnd end,
                                std::vector<FetchFailure> known_failures = {});

}  // namespace certdir
