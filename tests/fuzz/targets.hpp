// Lists the parsers that libFuzzer and the property tests exercise.
#pragma once

#include <span>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

#include "base/bytes.hpp"
#include "base/error.hpp"

namespace certdir::test {

using Seeds = std::vector<std::string>;

/// A parser under test, with its seed inputs.
struct FuzzTarget {
  std::string_view name;
  /// Throws an Error for bad input. Any other exception shows a bug, such as a round trip that changed the data.
  void (*parse)(ByteView data);
  /// Returns valid inputs for the fuzzer to start from.
  Seeds (*seeds)();

  /// Returns whether the parser accepted `data`.
  bool accepts(ByteView data) const;
};

std::span<const FuzzTarget> fuzz_targets();

// The rest is for the files that define the targets.

std::vector<FuzzTarget> record_and_file_targets();
std::vector<FuzzTarget> network_targets();
std::vector<FuzzTarget> operator_targets();

/// Returns the full path of a file or folder in the source tree.
std::string source_file(std::string_view path);
/// Returns the content of a file in tests/fuzz/seeds.
std::string seed_file(std::string_view name);

/// Reports a bug unless `check` returns true. What we wrote must be readable, so an Error from `check` is a bug too.
template <typename Check>
void require(std::string_view property, Check check) {
  try {
    if (check()) return;
  } catch (const Error& error) {
    throw std::logic_error(fmt::format("{}: {}", property, error.what()));
  }
  throw std::logic_error(std::string(property));
}

}  // namespace certdir::test
