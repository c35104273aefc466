// Builds signed, unsigned and broken zones for DNSSEC tests, with the expected result of each lookup.
#pragma once

#include "tests/support/servers.hpp"

namespace certdir::test {

/// The arguments of a lookup, with the expected exit code and DNSSEC state.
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

/// Returns two sets of signer options, one for NSEC and one for NSEC3.
std::vector<Strings> denial_methods();

}  // namespace certdir::test
