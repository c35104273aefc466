#include "tests/support/gateway.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>

namespace certdir::test {

Gateway::Gateway(const Strings& options, const Strings& launcher) {
  REQUIRE(mkfifo((folder_ / "pipe").c_str(), 0600) == 0);
  pipe_ = Descriptor(open((folder_ / "pipe").c_str(), O_RDWR | O_CLOEXEC));
  process_.emplace(launcher + Strings{"certdir", "lookup", "--json", "--batch", folder_ / "pipe"} + options);
}

Run Gateway::ask_all(const Strings& lines) {
  const std::size_t before = process_.value().output().out.size();
  std::string text;
  for (const std::string& line : lines) text += line + "\n";
  REQUIRE(write(pipe_.get(), text.data(), text.size()) == std::ssize(text));
  const auto answer = [&] { return process_.value().output().out.substr(before); };
  REQUIRE(eventually([&] { return std::ranges::count(answer(), '\n') >= std::ssize(lines); }));
  return {0, answer()};
}

Run Gateway::close() {
  pipe_ = Descriptor();
  return process_.value().wait();
}

}  // namespace certdir::test
