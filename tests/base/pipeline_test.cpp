// Checks the order of a pipeline's results, and when it adds threads.
#include <atomic>
#include <mutex>
#include <numeric>
#include <optional>
#include <set>
#include <thread>

#include "base/error.hpp"
#include "base/system/pipeline.hpp"
#include "base/time.hpp"
#include "tests/support/test.hpp"

namespace certdir::test::pipeline_test {
namespace {

/// Runs tasks that sleep, starting with two threads for each core, and returns how many threads took part.
std::size_t threads_used(bool waits_for_child) {
  std::mutex mutex;
  std::set<std::thread::id> threads;
  const Pipeline pipeline{.threads = 16 * core_count(), .first_threads = 2 * core_count()};
  pipeline.run_slices(32 * core_count(), 1, [&](std::size_t /*begin*/, std::size_t /*end*/) {
    std::optional<BusyChildProcess> child;
    if (waits_for_child) child.emplace();
    std::this_thread::sleep_for(std::chrono::milliseconds(50));
    const std::lock_guard lock(mutex);
    threads.insert(std::this_thread::get_id());
    return Pipeline::Delivery();
  });
  return threads.size();
}

}  // namespace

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

TEST_CASE("threads are added while tasks wait for a network, and not while they wait for a busy child process") {
  CHECK(threads_used(false) > 4 * core_count());
  CHECK(threads_used(true) <= 2 * core_count() + 1);
}

}  // namespace certdir::test::pipeline_test
