// Finds the certificates that may sign the CRLs of a certification path, including delegated CRL signers.
#pragma once

#include "lookup/sources/discovery.hpp"

namespace certdir {

/// The certificates that may sign the CRLs of one path: its own, and separate signers with their issuers.
class CrlSigners {
 public:
  CrlSigners(const Discovery& discovery, const CertificatePath& path)
      : discovery_(discovery), path_(path), certificates_(path) {}

  /// Looks for a separate signer of `crl`, once. It counts only with a valid path of its own to the top of this one.
  void seek(const Crl& crl, std::vector<FetchFailure>& failures);
  /// The same at the URLs that `crl` gives.
  void fetch(const Crl& crl, std::vector<FetchFailure>& failures);

  const std::vector<Certificate>& certificates() const { return certificates_; }
  /// The paths of the separate signers, whose revocation matters too.
  const std::vector<CertificatePath>& paths() const { return paths_; }

 private:
  bool adopt_any(const Crl& crl, const std::vector<FetchedObject>& candidates, std::vector<FetchFailure>& failures);
  bool adopt(const Certificate& signer, std::vector<FetchFailure>& failures);
  std::vector<Name> zone_hints() const { return discovery_.issuer_hints(path_.front()).zone_hints; }

  const Discovery& discovery_;
  const CertificatePath& path_;
  std::vector<Certificate> certificates_;
  std::vector<CertificatePath> paths_;
  std::vector<Crl> sought_, fetched_;
  std::size_t tried_ = 0;
};

}  // namespace certdir
