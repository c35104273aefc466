// Lists the parsers that libFuzzer and the property tests exercise.
#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "base/bytes.hpp"

namespace certdir::test {

/// A parser under test, with its seed inputs.
struct FuzzTarget {
  std::string_view name;
  /// Throws an Error for bad input. Any other exception shows a bug, such as a round trip that changed the data.
  void (*parse)(ByteView data);
  /// Returns valid inputs for the fuzzer to start from.
  std::vector<std::string> (*seeds)(const std::string& samples_folder);

  /// Returns whether the parser accepted `data`.
  bool accepts(ByteView data) const;
};

std::span<const FuzzTarget> fuzz_targets();

}  // namespace certdir::test
