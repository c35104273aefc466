#pragma once

#include <map>
#include <mutex>
#include <string>
#include <vector>

#include "pki/input/object_decoder.hpp"
#include "pki/x509/purpose.hpp"

namespace certdir {

/// The X.509 trust anchors. Nothing can be added once it is made, so nothing that was fetched can become one.
/// Threads may share it.
class CaStore {
 public:
  /// The system's store. Only the certificates that are asked for are read, and those that are distrusted for
  /// `purpose` are left out.
  explicit CaStore(Purpose purpose);
  explicit CaStore(const std::vector<Certificate>& anchors);

  std::vector<Certificate> with_subject(const DistinguishedName& subject) const;
  bool holds(const Certificate& certificate) const;

 private:
  std::multimap<DistinguishedName, Certificate> anchors_;
  Purpose purpose_ = Purpose::any;
  std::vector<std::string> hashed_folders_;
  mutable std::mutex mutex_;
  mutable std::map<std::string, std::vector<Certificate>> hashed_files_;
};

/// The anchors in --ca files, folders and trust bundles. With bundle signers, a bundle must be among them.
std::vector<Certificate> read_anchors(const std::vector<std::string>& paths, DecodeOptions options);

}  // namespace certdir
