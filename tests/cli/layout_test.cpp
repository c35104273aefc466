#include <map>

#include "tests/support/process.hpp"

namespace certdir::test::layout_test {
namespace {

/// Runs the layout check on a tree in which each file includes one header.
Run check_layout(const std::map<std::string, std::string>& includes) {
  const Folder tree;
  for (const auto& [file, header] : includes) tree.write(file, "// The purpose.\n#include \"" + header + "\"\n");
  return run({source_path("scripts/check-layout"), tree.path()});
}

}  // namespace

TEST_CASE("the layout check passes includes that run downward") {
  CHECK(check_layout({{"lookup/client.cpp", "lookup/trust/a.hpp"},
                      {"lookup/trust/a.hpp", "lookup/policy.hpp"},
                      {"lookup/policy.hpp", "pki/x509/b.hpp"}}) == 0);
}

TEST_CASE("the layout check finds includes that run upward, sideways or in a circle") {
  CHECK_HAS(check_layout({{"base/a.cpp", "dns/name.hpp"}}).err, "not below it");
  CHECK_HAS(check_layout({{"publisher/a.cpp", "lookup/report.hpp"}}).err, "not below it");
  CHECK_HAS(check_layout({{"lookup/policy.hpp", "lookup/archive/a.hpp"}}).err, "not below it");
  CHECK_HAS(check_layout({{"pki/x509/a.cpp", "pki/object.hpp"}}).err, "not below it");
  CHECK_HAS(check_layout({{"pki/new/a.cpp", "pki/der.hpp"}}).err, "no place in the layout");
  const Run circle = check_layout({{"dns/a.cpp", "dns/b.hpp"}, {"dns/b.hpp", "dns/a.hpp"}});
  CHECK(circle == 1);
  CHECK_HAS(circle.err, "in a circle");
}

TEST_CASE("the layout check finds code below cli/ that takes over the process or writes to a stream") {
  for (const char* code : {"std::signal(SIGPIPE, SIG_IGN);", "sigaction(1, &a, nullptr);", "setrlimit(1, &l);",
                           R"(setenv("A", "1", 0);)", "std::cerr << 1;", R"(fmt::print("x");)",
                           "write(STDERR_FILENO, text, 1);", "std::fputs(text, stderr);", "std::_Exit(1);"}) {
    for (const std::string folder : {"base", "cli"}) {
      const Folder tree;
      tree.write(folder + "/a.cpp", fmt::format("#include \"base/b.hpp\"\n// Not signal().\n  {}\n", code));
      const Run result = run({source_path("scripts/check-layout"), tree.path()});
      CHECK(occurrences(result.err, "/a.cpp:") == (folder == "base" ? 1 : 0));
    }
  }
}

TEST_CASE("the layout check finds a header that does not say what it is for") {
  const Folder tree;
  tree.write("base/a.hpp", "#pragma once\n#include \"base/b.hpp\"\n");
  CHECK_HAS(run({source_path("scripts/check-layout"), tree.path()}).err, "base/a.hpp: open it with a comment");
}

}  // namespace certdir::test::layout_test
