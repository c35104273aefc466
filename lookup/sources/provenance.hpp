// Describes the file that answers in place of the network under --from.
#pragma once

#include <optional>
#include <string>

#include "base/time.hpp"

namespace certdir {

/// Where answers come from when it is not the network.
struct Provenance {
  std::string file;
  /// The latest retrieval time of an archive. A zone file has none.
  std::optional<Time> retrieved;
  /// See Archive::counted.
  bool counted = true;
};

}  // namespace certdir
