// Leaves the certificates that a CRL of the input lists out of a publication (--skip-revoked).
#pragma once

#include <set>

#include "publisher/placement/publication.hpp"

namespace certdir {

/// Decides which certificates --skip-revoked leaves out. A revoked CA stays as long as anything that it issued does,
/// because a client that could not find the CA would not learn that it is revoked.
class RevokedCertificates {
 public:
  RevokedCertificates(const RevocationIndex& authorities, Time now) : authorities_(authorities), now_(now) {}

  /// Call this for every object that may be published, before leaves_out() is called for any.
  void note(const Object& object);
  bool leaves_out(const Fingerprint& certificate) const;

 private:
  const RevocationIndex& authorities_;
  Time now_;
  std::set<Fingerprint> end_entities_;
  std::map<Fingerprint, DistinguishedName> issuers_;
  std::set<DistinguishedName> issuers_in_use_;
};

/// Removes the revoked certificates from the directory, lists them in the report, and returns their number.
std::size_t skip_revoked(Publication& publication, const RevocationIndex& authorities, const PublishOptions& options);
/// Only warns of them, where clients will not learn of the revocation for the reason `why`.
void warn_of_revoked(Publication& publication, Time now, std::string_view why);

}  // namespace certdir
