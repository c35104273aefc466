#include "base/system/cache.hpp"

#include <atomic>
#include <thread>

#include "base/error.hpp"
#include "base/settings.hpp"
#include "tests/support/process.hpp"

namespace certdir::test::cache_test {

TEST_CASE("a full cache drops the least recently used value, of whatever type") {
  Cache cache(25'000);
  cache.keep("a", 1, 10'000, Seconds(60));
  cache.keep("a", std::string("text"), 10'000, Seconds(60));
  CHECK(*cache.find<int>("a") == 1);
  cache.keep("c", 3, 10'000, Seconds(60));
  CHECK(!cache.find<std::string>("a"));
  cache.keep("too large", 4, 25'000, Seconds(60));
  CHECK(!cache.find<int>("too large"));
  CHECK(*cache.find<int>("a") + *cache.find<int>("c") == 4);
}

TEST_CASE("values of no size still fill a cache, and an expired value is freed without being asked for") {
  Cache cache(10'000);
  for (int i = 0; i < 1000; ++i) cache.keep(std::to_string(i), i, 0, Seconds(60));
  CHECK(!cache.find<int>("900"));
  const auto shared = std::make_shared<int>();
  cache.keep("brief", shared, 0, Milliseconds(1));
  CHECK(eventually([&] { return cache.find<int>("999") && shared.use_count() == 1; }));
}

TEST_CASE("threads that want one value share its making, but not a failure to make it") {
  Cache cache(10'000);
  std::atomic<int> attempts = 0, successes = 0;
  const auto make = [&]() -> Cache::Entry<int> {
    if (++attempts == 1) throw refusal("the first attempt fails");
    return {std::make_shared<const int>(7), 0, Seconds(60)};
  };
  std::vector<std::jthread> threads(8);
  for (std::jthread& thread : threads)
    thread =
        std::jthread([&] { error_of([&] { successes += *cache.get<int>("key", Deadline(Seconds(30)), make) == 7; }); });
  threads.clear();
  CHECK(attempts == 2);
  CHECK(successes == 7);
}

TEST_CASE("sizes are read in powers of 1,024") {
  CHECK(parse_byte_size("4096") == 4096);
  CHECK(parse_byte_size("64M") == 67'108'864);
  CHECK(parse_byte_size("2 GiB") == 2'147'483'648);
  for (const char* text : {"", "M", "1.5G", "-1", "1T", "99999999999999999G"})
    CHECK_HAS(error_of([&] { parse_byte_size(text); }), "is not a size");
}

}  // namespace certdir::test::cache_test
