// Loads and holds the X.509 trust anchors, from --ca or from the system's store.
#pragma once

#include <map>
#include <mutex>
#include <set>
#include <string>
#include <vector>

#include "pki/input/object_decoder.hpp"
#include "pki/x509/purpose.hpp"

namespace certdir {

/// A set of trust anchors. It cannot be added to after construction, so a fetched certificate can never become an
/// anchor. Threads may share it.
class CaStore {
 public:
  /// Opens the system's store. Certificates in its folders are read only on demand, and those that are distrusted for
  /// `purpose` are left out.
  explicit CaStore(Purpose purpose);
  explicit CaStore(const Contents& anchors);
  explicit CaStore(const Certificate& anchor) : anchors_{{anchor.subject(), anchor}} {}

  std::vector<Certificate> with_subject(const DistinguishedName& subject) const;
  /// Only the system's store can be empty, if no CA certificate is in any of the known places.
  bool is_empty() const;
  bool holds(const Certificate& certificate) const;
  /// Returns whether the trust settings of an anchor from this store allow `purpose`.
  bool allows(const Certificate& anchor, Purpose purpose) const;

 private:
  /// Notes the trust settings in `contents`, and returns its certificates.
  std::vector<Certificate> take(const Contents& contents) const;

  std::multimap<DistinguishedName, Certificate> anchors_;
  Purpose purpose_ = Purpose::any;
  std::vector<std::string> hashed_folders_;
  mutable std::mutex mutex_;
  mutable std::map<std::string, std::vector<Certificate>> hashed_files_;
  mutable std::set<std::pair<Fingerprint, Purpose>> distrusted_;
};

/// Reads the anchors in --ca files, folders and trust bundles. If `options` has bundle signers, the input must include
/// a signed bundle.
Contents read_anchors(const std::vector<std::string>& paths, DecodeOptions options);

}  // namespace certdir
