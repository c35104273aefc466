#define DOCTEST_CONFIG_IMPLEMENT
#include <csignal>
#include <cstdlib>

#include "base/files/input_file.hpp"
#include "base/files/paths.hpp"
#include "tests/support/test.hpp"

namespace {

bool skipped = false;

}  // namespace

bool certdir::test::skip_without(const std::string& path) {
  if (path_exists(path)) return false;
  fmt::print("skipped: {} is absent\n", path);
  skipped = true;
  return true;
}

int main(int argc, char** argv) {
  constexpr int skip_code = 77;
  std::signal(SIGPIPE, SIG_IGN);
  const char* inherited = std::getenv("PATH");
  const std::string path =
      fmt::format("{0}:{1}/servers/usr/sbin:{1}/servers/usr/bin:{2}:/usr/sbin:/sbin", certdir::test::program_folder(),
                  BINARY_DIR, inherited != nullptr ? inherited : "/usr/bin");
  setenv("PATH", path.c_str(), 1);
  setenv("GNUPGHOME", "/nonexistent", 1);  // no test may touch the keyring of whoever runs it
  const int failed = doctest::Context(argc, argv).run();
  return failed != 0 ? failed : skipped ? skip_code : 0;
}
