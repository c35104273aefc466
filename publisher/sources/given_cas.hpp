// Tells whether a certificate or CRL comes from one of the CAs that the operator gave in a file.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "pki/revocation/crl.hpp"
#include "pki/x509/certificate.hpp"

namespace certdir {

/// Threads may share it between calls of add_intermediates().
class GivenCas {
 public:
  GivenCas(const std::vector<Certificate>& anchors, Time now);

  /// Adds those of `candidates` that chain to a given CA, also through each other.
  void add_intermediates(std::vector<Certificate> candidates);
  /// Returns why `certificate` has no valid path to a given CA. One that has expired, or has not started, is judged at
  /// the nearest time of its validity.
  std::optional<std::string> fault_of(const Certificate& certificate) const;
  bool is_given(const Certificate& certificate) const;
  bool has_signer_of(const Crl& crl) const;

 private:
  /// Returns an empty path, and sets `fault`, if there is no valid one.
  CertificatePath path_of(const Certificate& certificate, std::string& fault) const;

  /// The path from each issuer to a given CA, by the issuer's subject.
  std::multimap<DistinguishedName, CertificatePath> paths_;
  Time now_;
};

}  // namespace certdir
