#include <sys/stat.h>

#include <filesystem>

#include "base/error.hpp"
#include "base/files/input_file.hpp"
#include "base/files/output_file.hpp"
#include "base/files/paths.hpp"
#include "base/time.hpp"
#include "tests/support/test.hpp"

namespace certdir::test::files_test {

namespace fs = std::filesystem;

TEST_CASE("a file is whole until commit, and nothing is left beside it") {
  const Folder folder;
  const std::string path = folder.write("zone", "old");
  {
    OutputFile file(path);
    file.write("new");
    file.flush();
    CHECK(slurp(path) == "old");
  }
  CHECK(slurp(path) == "old");
  CHECK(std::distance(fs::directory_iterator(folder.path()), {}) == 1);
}

TEST_CASE("replacing a file keeps its mode, and a link to it") {
  const Folder folder;
  const std::string path = folder.write("zone", "old");
  chmod(path.c_str(), 0640);
  fs::create_symlink("zone", folder / "link");
  write_file(folder / "link", "new");
  CHECK(slurp(path) == "new");
  CHECK(fs::is_symlink(folder / "link"));
  CHECK(fs::status(path).permissions() == fs::perms(0640));
}

TEST_CASE("a walk through links that loop ends, with each file once") {
  const Folder folder;
  const std::string file = folder.write("a/b/file", "");
  folder.write(".git/hidden", "");
  fs::create_directory_symlink(folder.path(), folder / "a/b/up");
  CHECK(files_below(folder.path()) == Strings{file});
}

}  // namespace certdir::test::files_test
