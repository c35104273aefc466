#include <filesystem>

#include "base/text.hpp"
#include "tests/support/keyring.hpp"
#include "tests/support/mocks.hpp"
#include "tests/support/servers.hpp"

namespace certdir::test::limits_test {
namespace {

/// A lookup that the kernel stops at `mebibytes` of data or 20 s of CPU, and that must end within `seconds`.
Run capped(const Served& served, const Strings& arguments, int mebibytes = 128, double seconds = 10) {
  Run result;
  CHECK(seconds_for([&] {
          result = run(Strings{"prlimit",
                               is_program_sanitized() ? "--data=unlimited" : fmt::format("--data={}", mebibytes << 20),
                               "--cpu=20", "certdir", "lookup", "--allow-private-urls"} +
                       served.options() + arguments);
        }) < seconds);
  return result;
}

std::string pointer_to(const std::string& url) { return cert_line("u", 4, as_bytes(url)); }

/// Sends `head`, and then `body` again and again, with `pause` between, for as long as the client listens.
TcpMock endless(const std::string& head, const std::string& body, Milliseconds pause = {}) {
  return TcpMock([=](int client) {
    for (bool open = send_all(client, head); open; std::this_thread::sleep_for(pause)) open = send_all(client, body);
  });
}

/// A user below `depth` - 1 CAs. The first party is the root.
std::vector<Party> chain_of(std::size_t depth) {
  std::vector<Party> chain{Party::root()};
  while (chain.size() + 1 < depth) chain.push_back(chain.back().issue_ca({fmt::format("/CN=CA {}", chain.size())}));
  chain.push_back(chain.back().user("u@example.org"));
  return chain;
}

}  // namespace

TEST_CASE("an endless body ends at 16 MiB, or at 256 MiB for a CRL") {
  const TcpMock web = endless("HTTP/1.1 200 OK\r\n\r\n", std::string(1 << 16, '0'));
  const Served served(pointer_to("http://" + web.address() + "/x"));
  const Run object = capped(served, {"u@example.org"});
  CHECK(object == 3);
  CHECK_HAS(object.err, "over the limit of 16 MiB");
  CHECK_HAS(capped(served, {"--kind", "crl", "u@example.org"}, 640).err, "over the limit of 256 MiB");

  const TcpMock boastful = endless("HTTP/1.1 200 OK\r\nContent-Length: 16777217\r\n\r\n", "0", Milliseconds(100));
  CHECK_HAS(capped(Served(pointer_to("http://" + boastful.address())), {"u@example.org"}).err, "limit of 16 MiB");
}

TEST_CASE("endless headers are refused") {
  const TcpMock web = endless("HTTP/1.1 200 OK\r\n", "X-Filler: " + std::string(4000, 'x') + "\r\n");
  const Run result = capped(Served(pointer_to("http://" + web.address())), {"u@example.org"});
  CHECK(result == 3);
  CHECK_HAS(result.err, "headers are over the limit");
}

TEST_CASE("a web server that stalls or drips costs the time-out and no more") {
  for (const char* head : {"", "HTTP/1.1 200 OK\r\n\r\n"}) {
    const TcpMock web = endless(head, "H", Milliseconds(*head == 0 ? 1500 : 100));
    const Run result =
        capped(Served(pointer_to("http://" + web.address())), {"--timeout", "1", "u@example.org"}, 128, 4);
    CHECK(result == 5);
    CHECK_HAS(result.err, "the time limit of 1 s (--timeout)");
  }
}

TEST_CASE("five redirects are followed, and a sixth or a loop is not") {
  const WebServer web("location ~ ^/r(r*u)$ { return 302 /$1; } location = /loop { return 302 /loop; }");
  web.put("u", Party::root().user("u@example.org").pem());
  const Strings ask{"--trust", "none", "u@example.org"};
  CHECK(capped(Served(pointer_to(web.url("rrrrru"))), ask) == 0);
  for (const char* path : {"rrrrrru", "loop"})
    CHECK_HAS(capped(Served(pointer_to(web.url(path))), ask).err, "over the limit of 5 redirects");
}

TEST_CASE("a chain has at most 10 certificates") {
  for (const std::size_t depth : {10U, 11U}) {
    const std::vector<Party> chain = chain_of(depth);
    std::string pem;
    for (const Party& party : chain) pem += party.pem();
    const Served served(published("example.org", pem));
    const Run result = capped(served, served.ca(chain[0]) + Strings{"u@example.org"});
    CHECK(result == (depth == 10 ? 0 : 3));
    if (depth == 11) CHECK_HAS(result.err, "over the limit of 10 certificates");
  }
}

TEST_CASE("a mesh of CAs that sign each other is refused quickly") {
  for (const std::size_t size : {30U, 70U}) {
    std::vector<Party> roots;
    while (roots.size() < size) roots.push_back(Party::root(fmt::format("/CN=CA {}", roots.size())));
    std::string pem = roots[0].user("u@example.org").pem();
    for (std::size_t i = 0; i < size; ++i) {
      for (std::size_t j = 0; j < size; ++j) {
        if (i != j) pem += roots[j].issue_ca({.subject = fmt::format("/CN=CA {}", i), .key = roots[i].key}).pem();
      }
    }
    const Served served(published("example.org", pem));
    const Run result = capped(served, served.ca(Party::root("/CN=Elsewhere")) + Strings{"u@example.org"});
    CHECK(result == 3);
    CHECK_HAS(result.err, "over the limit of");
  }
}

TEST_CASE("one identity gets 64 questions and 16 URLs") {
  const WebServer web;
  std::string names = "authorityInfoAccess=", urls;
  for (int i = 0; i < 100; ++i) names += fmt::format("{}caIssuers;URI:dns:n{}.example.org", i == 0 ? "" : ",", i);
  for (int i = 0; i < 17; ++i) urls += pointer_to(web.url(std::to_string(i)));
  const Served asking(published("example.org", Party::root().user("u@example.org", {names}).pem()));
  const Run result = capped(asking, {"--trust", "chain", "u@example.org"});
  CHECK(result == 3);
  CHECK_HAS(result.err, "over the limit of 64 DNS questions");
  CHECK_HAS(capped(Served(urls), {"u@example.org"}).err, "over the limit of 16 URLs");
  CHECK(web.requests().size() == 16);
}

TEST_CASE("a compressed OpenPGP packet is never expanded") {
  Keyring keyring;
  const std::string key = keyring.exported(keyring.generate("u@example.org"));
  const Folder folder;
  const std::string bomb = shell(folder, "head -c 300M /dev/zero | gpg --homedir . --store --compress-algo bzip2 -z 1");
  REQUIRE(bomb.size() < 60'000);
  for (const std::string& payload : {bomb, key + bomb}) {
    const Run result = capped(Served(cert_line("u", 3, as_bytes(payload))), {"u@example.org"});
    CHECK(result == 3);
    CHECK_HAS(result.err, "compressed");
    CHECK(certdir({"publish", "--zone", "example.org", "-"}, payload) == 2);
  }
}

TEST_CASE("a file of one object over 16 MiB is refused") {
  const Party huge = Party::root().user("u@example.org", {"nsComment=" + std::string(16 << 20, 'x')});
  CHECK_HAS(certdir({"names", "-"}, huge.pem()).err, "over the limit of 16 MiB");
}

TEST_CASE("a full disk or a closed pipe is an error, and leaves the old file whole") {
  const Folder folder;
  const Served served(published("example.org", slurp(sample("users/alice.pem"))));
  const std::string archive = folder.write("archive", "$DATE 20260101000000\na. 1 A 192.0.2.1\n");
  const Strings publish{"certdir", "publish", "--zone", "example.org", sample("users")};
  const Strings lookup = Strings{"certdir", "lookup", "--trust", "none", "alice@example.org"} + served.options();
  const Strings convert{"certdir", "archive", "convert", "--to", "text", archive};
  // A file system of one page, which the old file fills.
  const Strings on_full_disk{
      "unshare",
      "--map-root-user",
      "--mount",
      "bash",
      "-c",
      R"(mount -t tmpfs -o size=1 none "$0" && cd "$0" && echo old >file && "$@" file >/dev/null; echo $? $(ls -A) $(<file))",
      folder / "disk"};
  std::filesystem::create_directory(folder / "disk");
  for (const Strings& command :
       {publish + Strings{"-o"}, lookup + Strings{"-o"}, lookup + Strings{"--save"}, convert + Strings{"-o"}}) {
    const Run result = run(on_full_disk + command);
    CHECK(result.out == "5 file old\n");
    CHECK_HAS(result.err, "No space left on device; the file is as it was");
  }
  const Strings into_closed_pipe{"bash", "-c", R"(exec > >(true); wait $!; exec "$@")", "-"};
  for (const Strings& command : {publish, lookup, convert, Strings{"certdir", "names", "a@example.org"}}) {
    const Run result = run(into_closed_pipe + command);
    CHECK(result == 5);
    CHECK_HAS(result.err, "Broken pipe");
  }
}

}  // namespace certdir::test::limits_test
