// Describes the archive or zone file that supplies the answers under --from, in place of the network.
#pragma once

#include <optional>
#include <string>

#include "base/time.hpp"

namespace certdir {

struct Provenance {
  std::string file;
  /// The latest retrieval time of an archive. A zone file has none.
  std::optional<Time> retrieved;
  /// See Archive::counted.
  bool counted = true;
};

}  // namespace certdir
