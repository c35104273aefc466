// Expands the ranges and patterns of BIND's $GENERATE directive.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace certdir {

/// The "start-stop/step" of BIND's $GENERATE.
struct GenerateRange {
  std::uint64_t start;
  std::uint64_t stop;
  std::uint64_t step;

  static GenerateRange parse(std::string_view text);
};

/// Returns `pattern` with the counter's `value` substituted for each $ and ${offset,width,base}.
std::string expand_generate(std::string_view pattern, std::uint64_t value);

}  // namespace certdir
