#include "tests/fuzz/targets.hpp"

#include "base/containers.hpp"
#include "base/files/input_file.hpp"

namespace certdir::test {

bool FuzzTarget::accepts(ByteView data) const {
  try {
    parse(data);
    return true;
  } catch (const Error&) {
    return false;
  }
}

std::span<const FuzzTarget> fuzz_targets() {
  static const std::vector<FuzzTarget> targets = [] {
    std::vector<FuzzTarget> all = record_and_file_targets();
    append(all, network_targets());
    append(all, operator_targets());
    return all;
  }();
  return targets;
}

std::string source_file(std::string_view path) { return fmt::format("{}/{}", SOURCE_DIR, path); }

std::string seed_file(std::string_view name) {
  return read_file(source_file(fmt::format("tests/fuzz/seeds/{}", name)), 4096);
}

}  // namespace certdir::test
