#include "tests/support/gateway.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

namespace certdir::test {

Gateway::Gateway(const Strings& options) {
  REQUIRE(mkfifo((folder_ / "pipe").c_str(), 0600) == 0);
  pipe_ = Descriptor(open((folder_ / "pipe").c_str(), O_RDWR | O_CLOEXEC));
  process_.emplace(Strings{"certdir", "lookup", "--json", "--batch", folder_ / "pipe"} + options);
}

Run Gateway::ask(const std::string& line) {
  const std::size_t before = process_.value().output().out.size();
  REQUIRE(write(pipe_.get(), (line + "\n").data(), line.size() + 1) > 0);
  const auto answer = [&] { return process_.value().output().out.substr(before); };
  REQUIRE(eventually([&] { return answer().ends_with('\n'); }));
  return {0, answer()};
}

Run Gateway::close() {
  pipe_ = Descriptor();
  return process_.value().wait();
}

}  // namespace certdir::test
