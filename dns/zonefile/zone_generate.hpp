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

/// `pattern` with each $ and ${offset,width,base} replaced for the counter's `value`.
std::string expand_generate(std::string_view pattern, std::uint64_t value);

}  // namespace certdir
