// Holds the trust anchors, certificates and CRLs that the user gives as files, and notices when those change.
#pragma once

#include <algorithm>
#include <map>
#include <memory>
#include <mutex>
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

/// The files of --ca, --bundle-signer, --untrusted and --crl, which are read again when they change.
struct WatchedFiles {
  std::shared_ptr<Reloading<CaStores>> anchors;
  std::shared_ptr<Reloading<std::vector<FetchedObject>>> certificates, crls;

  /// Throws if a file cannot be read.
  LocalFiles current(Purpose purpose) const {
    return {anchors->current()->for_purpose(purpose), certificates->current(), crls->current()};
  }
  std::uint64_t revision() const { return std::max({anchors->revision(), certificates->revision(), crls->revision()}); }
};

/// Lets the rules that name the same files share one reading of them. Threads may share it.
class FileWatches {
 public:
  /// `log` must outlive the watches.
  explicit FileWatches(const Log& log) : log_(log) {}

  /// It reads no file yet.
  WatchedFiles watch(const Settings& settings);

 private:
  template <typename Value, typename Read>
  std::shared_ptr<Reloading<Value>> watch(const std::string& key, const std::vector<std::string>& paths,
                                          const Settings& settings, Read read);

  const Log& log_;
  std::mutex mutex_;
  std::map<std::string, std::weak_ptr<void>> watches_;
};

}  // namespace certdir
