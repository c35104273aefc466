#include <sys/stat.h>

#include <atomic>
#include <filesystem>
#include <numeric>
#include <thread>

#include "base/error.hpp"
#include "base/input_file.hpp"
#include "base/output_file.hpp"
#include "base/paths.hpp"
#include "base/pipeline.hpp"
#include "base/time.hpp"
#include "tests/support/test.hpp"

namespace certdir::test {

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

TEST_CASE("a pipeline delivers in order, up to the first error") {
  std::vector<std::size_t> delivered;
  const std::string error = error_of([&] {
    Pipeline{4}.run_slices(100, 1, [&](std::size_t item, std::size_t /*end*/) -> Pipeline::Delivery {
      std::this_thread::sleep_for(std::chrono::microseconds(item % 3 * 300));
      if (item >= 50) throw input_error("item {}", item);
      return [&delivered, item] { delivered.push_back(item); };
    });
  });
  std::vector<std::size_t> expected(50);
  std::iota(expected.begin(), expected.end(), 0);
  CHECK(error == "item 50");
  CHECK(delivered == expected);
}

TEST_CASE("a pipeline adds threads for tasks that wait, up to its limit") {
  std::atomic<int> running = 0, most = 0;
  const Deadline deadline(Seconds(20));
  Pipeline{.threads = 12, .first_threads = 2}.run_slices(40, 1, [&](std::size_t, std::size_t) {
    const int now = ++running;
    for (int seen = most; seen < now && !most.compare_exchange_weak(seen, now);) {
    }
    while (most < 12 && !deadline.passed()) std::this_thread::sleep_for(Milliseconds(5));
    --running;
    return Pipeline::Delivery();
  });
  CHECK(most == 12);
}

}  // namespace certdir::test
