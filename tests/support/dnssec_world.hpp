#pragma once

#include "tests/support/servers.hpp"

namespace certdir::test {

/// A lookup, and how it must end.
struct DnssecCase {
  Strings arguments;
  int code;
  std::string dnssec;
};

/// A signed example.org with children that are signed, unsigned and broken in several ways.
struct DnssecWorld {
  /// `signer_options` choose NSEC or NSEC3.
  explicit DnssecWorld(const Strings& signer_options);

  Hierarchy pki;
  Folder folder;
  std::vector<Zone> zones;
  std::vector<DnssecCase> cases;
};

/// NSEC, and NSEC3.
std::vector<Strings> denial_methods();

}  // namespace certdir::test
