// Loads and holds the X.509 trust anchors, from --ca or from the system's store.
#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <set>
#include <string>
#include <vector>

#include "pki/input/object_decoder.hpp"
#include "pki/x509/purpose.hpp"

namespace certdir {

/// The trust anchors as they were read, with the trust settings of each.
struct AnchorFiles {
  Contents contents = {};
  /// Folders that hold each certificate under the hash of its subject. Those certificates are read only on demand.
  std::vector<std::string> hashed_folders = {};
  bool is_system_store = false;

  static AnchorFiles of_system();
  /// Reads --ca files, folders and trust bundles. If `options` has bundle signers, the input must include a signed
  /// bundle.
  static AnchorFiles read(const std::vector<std::string>& paths, DecodeOptions options);
};

/// Returns every file and folder that the system's store may be read from.
std::vector<std::string> system_store_paths();

/// A set of trust anchors. It cannot be added to after construction, so a fetched certificate can never become an
/// anchor. Threads may share it.
class CaStore {
 public:
  /// Leaves out the anchors that are distrusted for `purpose`. It is an input error if none of --ca remains.
  CaStore(const AnchorFiles& files, Purpose purpose);
  explicit CaStore(const std::vector<Certificate>& anchors) {
    for (const Certificate& anchor : anchors) anchors_.emplace(anchor.subject(), anchor);
  }

  std::vector<Certificate> with_subject(const DistinguishedName& subject) const;
  /// Only the system's store can be empty, if no CA certificate is in any of the known places.
  bool is_empty() const;
  bool holds(const Certificate& certificate) const;
  /// Returns whether the trust settings of an anchor from this store allow `purpose`.
  bool allows(const Certificate& anchor, Purpose purpose) const;

 private:
  /// Notes the trust settings in `contents`, and returns its certificates that serve our purpose.
  std::vector<Certificate> take(const Contents& contents) const;

  std::multimap<DistinguishedName, Certificate> anchors_;
  Purpose purpose_ = Purpose::any;
  std::vector<std::string> hashed_folders_;
  mutable std::mutex mutex_;
  mutable std::map<std::string, std::vector<Certificate>> hashed_files_;
  mutable std::set<std::pair<Fingerprint, Purpose>> distrusted_;
};

/// Makes the store for each purpose from one reading of the files. Threads may share it.
class CaStores {
 public:
  explicit CaStores(AnchorFiles files) : files_(std::move(files)) {}

  std::shared_ptr<const CaStore> for_purpose(Purpose purpose) const;

 private:
  AnchorFiles files_;
  mutable std::mutex mutex_;
  mutable std::map<Purpose, std::shared_ptr<const CaStore>> stores_;
};

}  // namespace certdir
