// Holds the trust anchors, certificates and CRLs that the user gives as files.
#pragma once

#include <memory>
#include <vector>

#include "lookup/sources/ca_store.hpp"
#include "pki/revocation/crl.hpp"

namespace certdir {

struct LocalFiles {
  /// The anchors come from --ca, or else from the system's store.
  std::shared_ptr<const CaStore> anchors;
  /// These come from --untrusted and --crl, and are verified just as fetched ones are.
  std::vector<Certificate> certificates;
  std::vector<Crl> crls;
};

}  // namespace certdir
