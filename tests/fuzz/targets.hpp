#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "base/bytes.hpp"

namespace certdir::test {

/// One of our parsers, as libFuzzer and the property tests drive it.
struct FuzzTarget {
  std::string_view name;
  /// Throws an Error for bad input. Any other exception is a fault, such as a round trip that changed something.
  void (*parse)(ByteView data);
  /// Sound inputs to start from.
  std::vector<std::string> (*seeds)(const std::string& samples_folder);

  /// Returns whether the parser took `data`.
  bool accepts(ByteView data) const;
};

std::span<const FuzzTarget> fuzz_targets();

}  // namespace certdir::test
