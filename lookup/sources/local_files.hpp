// Holds the trust anchors, certificates and CRLs that the user gives as files, and notices when those change.
#pragma once

#include <memory>
#include <vector>

#include "base/files/reloading.hpp"
#include "base/log.hpp"
#include "base/settings.hpp"
#include "lookup/sources/ca_store.hpp"
#include "lookup/sources/fetch_result.hpp"

namespace certdir {

/// The files as they were when one lookup started.
struct LocalFiles {
  /// The anchors come from --ca, or else from the system's store.
  std::shared_ptr<const CaStore> anchors;
  /// These come from --untrusted and --crl, and are verified just as fetched ones are.
  std::shared_ptr<const std::vector<FetchedObject>> certificates;
  std::shared_ptr<const std::vector<FetchedObject>> crls;
};

/// Reads the files of --ca, or else the system's store.
AnchorFiles read_anchor_files(const Settings& settings, const Log& log);

/// Reads the files of --ca, --bundle-signer, --untrusted and --crl, and reads them again when they change.
class WatchedFiles {
 public:
  /// `settings` and `log` must outlive this object.
  WatchedFiles(const Settings& settings, const Log& log);

  /// Throws a failure if a file has changed and cannot be read.
  LocalFiles current(Purpose purpose) {
    return {anchors_.current()->for_purpose(purpose), certificates_.current(), crls_.current()};
  }
  std::uint64_t revision() { return anchors_.revision() + certificates_.revision() + crls_.revision(); }

 private:
  Reloading<CaStores> anchors_;
  Reloading<std::vector<FetchedObject>> certificates_, crls_;
};

}  // namespace certdir
