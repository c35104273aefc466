// Keeps what one run of `certdir crls` must tell the next, in a hidden file beside the server's CRLs.
#pragma once

#include <string>
#include <vector>

#include "pki/x509/certificate.hpp"

namespace certdir {

struct RunRecord {
  /// Whoever can hide a subordinate CA's record must not thereby take its CRL from the server.
  std::vector<Certificate> subordinates = {};
  /// The names of the form HASH.rN that we wrote.
  std::vector<std::string> hashed_files = {};
  /// Identifies the last change for which --on-change has not succeeded yet. It is empty if there is none.
  std::string pending_change = {};

  bool operator==(const RunRecord&) const = default;

  /// A missing file is an empty record, and a damaged one is an input error.
  static RunRecord read(const std::string& path);
  /// An empty record removes the file.
  void write(const std::string& path) const;
};

}  // namespace certdir
