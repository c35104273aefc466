#include "base/text.hpp"
#include "tests/support/process.hpp"
#include "tests/support/saved_as.hpp"

namespace certdir::test::daily_use_test {
namespace {

/// What a shell command prints when both its outputs are a terminal.
std::string on_terminal(const std::string& command) {
  return run({"env", "-u", "NO_COLOR", "TERM=xterm", "SHELL=/bin/bash", "script", "-qec", command, "/dev/null"}).out;
}

}  // namespace

TEST_CASE("a config file gives options and inputs, with paths from its own folder, and the command line wins") {
  const Folder folder;
  folder.write("etc/certs/alice", slurp(sample("users/alice.pem")));
  const std::string text =
      "# shared\nzone = example.org\nca = absent.pem\ninput = certs\nttl = 60\n[publish]\nttl = 5m\n";
  const std::string config = folder.write("etc/certdir.conf", text);
  const std::string expected =
      certdir({"publish", "--zone", "example.org", "--ttl", "300", sample("users/alice.pem")}).out;
  CHECK_HAS(expected, " 300 IN CERT ");
  CHECK(certdir({"publish", "--config", config}).out == expected);
  CHECK_HAS(certdir({"publish", "--config", config, "--ttl", "7"}).out, " 7 IN CERT ");
  CHECK(certdir({"publish", "--config", folder.write("etc/utf16", in_utf16(text))}).out == expected);
}

TEST_CASE("a mistake anywhere in a config file is an error with its line") {
  const Folder folder;
  const auto error = [&](const char* text) {
    const Run result = certdir({"names", "--config", folder.write("conf", text), "a@example.org"});
    CHECK(result == 2);
    return result.err;
  };
  CHECK_HAS(error("\nzome = example.org"), "conf:2: 'zome' is not an option; did you mean zone?");
  CHECK_HAS(error("[snyc]"), "did you mean sync?");
  CHECK_HAS(error("[lookup]\nprune = yes"), "is not an option of lookup");
  CHECK_HAS(error("json = maybe"), "neither yes nor no");
}

TEST_CASE("a mistyped command, option or choice suggests the right one") {
  const std::vector<std::pair<Strings, std::string>> cases{{{"pubilsh"}, "publish"},
                                                           {{"publish", "--zoen", "x"}, "--zone"},
                                                           {{"lookup", "--trust-anchors=x"}, "--trust-anchor"},
                                                           {{"names", "--dots", "spilt", "a"}, "split"},
                                                           {{"archive", "verfy", "x"}, "verify"}};
  for (const auto& [arguments, right] : cases) {
    const Run result = certdir(arguments);
    CHECK(result == 2);
    CHECK_HAS(result.err, "did you mean " + right + "?");
  }
}

TEST_CASE("the output never replaces an input") {
  const Folder folder;
  const std::string pem = slurp(sample("users/alice.pem"));
  const std::string file = folder.write("file", pem);
  for (const Strings& command : {Strings{"publish", "--zone", "example.org", file},
                                 Strings{"lookup", "--from", "/dev/null", "--ca", file, "a@example.org"}}) {
    CHECK_HAS(certdir(command + Strings{"-o", folder / "./file"}).err, "is also an input");
    CHECK(slurp(file) == pem);
  }
}

TEST_CASE("a newcomer's mistakes are told what to do") {
  const std::string pem = sample("users/alice.pem");
  const std::string zone = certdir({"publish", "--zone", "example.org", pem}).out;
  const std::vector<std::pair<Strings, std::string>> cases{
      {{"lookup", "--from", "-", pem}, "certdir chain"},
      {{"chain", "--from", "-", "a@example.org"}, "certdir lookup"},
      {{"audit", "--zone", "example.org", pem, "-"}, "certdir list compares"},
      {{"audit", "--zone", "example.com", "-"}, "check --zone"},
      {{"sync", "--dry-run"}, "without --apply"},
      {{"names", "alice@"}, "'alice@' is not an email address"}};
  for (const auto& [arguments, advice] : cases) {
    const Run result = certdir(arguments, zone);
    CHECK(result == 2);
    CHECK_HAS(result.err, advice);
  }
  const Folder folder;
  const std::string config = folder.write("conf", "zone = example.org\nserver = 127.0.0.1:1\n");
  CHECK(certdir({"audit", "--config", config, "-"}, zone) == 0);
}

TEST_CASE("colour appears only on a terminal, and obeys NO_COLOR") {
  CHECK_HAS(on_terminal("certdir nothing"), "\x1b[");
  for (const std::string& plain : {on_terminal("NO_COLOR=1 certdir nothing"), certdir({"nothing"}).err}) {
    CHECK_HAS(plain, "is not a command");
    CHECK_LACKS(plain, "\x1b");
  }
}

TEST_CASE("progress shows on a terminal after a second, and never in a pipe") {
  const std::string publish = "certdir publish --quiet --zone example.org -o /dev/null - ";
  // Two runs start together, and both get their input once the one on the terminal has shown its progress.
  const Folder folder;
  const std::string waiting = fmt::format("(until [ -e {} ]; do sleep 0.05; done; cat {}) | {}", folder / "seen",
                                          sample("users/alice.pem"), publish);
  Process piped({"bash", "-c", waiting});
  Process shown({"env", "TERM=xterm", "SHELL=/bin/bash", "script", "-qfec", waiting, "/dev/null"});
  CHECK(eventually([&] { return has_text(shown.output().out, "reading (1 s)"); }));
  folder.write("seen", "");
  CHECK(shown.wait() == 0);
  CHECK(piped.wait().err.empty());
}

TEST_CASE("--version names the libraries in use") {
  const std::string version = certdir({"--version"}).out;
  const std::vector<std::pair<std::string, std::string>> libraries{{"OpenSSL", "libcrypto"},
                                                                   {"libunbound", "libunbound"},
                                                                   {"ldns", "ldns"},
                                                                   {"libcurl", "libcurl"},
                                                                   {"libidn2", "libidn2"}};
  for (const auto& [name, module] : libraries)
    CHECK_HAS(version, name + " " +
                           output_of({"sed", "-n", "s/^Version: //p",
                                      std::string(trim(output_of({"pkgconf", "--path", module})))}));
}

}  // namespace certdir::test::daily_use_test
