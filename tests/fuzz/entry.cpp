// libFuzzer's entry points. CERTDIR_FUZZ_TARGET names the parser, and the seeds go into the corpus, the last argument.

#include <fmt/format.h>

#include <algorithm>
#include <cstdlib>

#include "base/files/output_file.hpp"
#include "tests/fuzz/targets.hpp"

namespace {
const certdir::test::FuzzTarget* target = nullptr;
}

extern "C" int LLVMFuzzerInitialize(const int* argc, char*** argv) {
  const char* wanted = std::getenv("CERTDIR_FUZZ_TARGET");
  for (const auto& known : certdir::test::fuzz_targets()) {
    if (wanted == nullptr) fmt::print("{}\n", known.name);
    if (wanted != nullptr && known.name == wanted) target = &known;
  }
  if (target == nullptr) std::exit(wanted == nullptr ? 0 : 2);
  const std::string corpus = (*argv)[*argc - 1];
  if (!corpus.ends_with('/')) return 0;  // one saved input, to run again
  std::size_t number = 0;
  for (const std::string& seed : target->seeds()) certdir::write_file(fmt::format("{}seed-{}", corpus, ++number), seed);
  return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  target->accepts({data, size});
  return 0;
}
