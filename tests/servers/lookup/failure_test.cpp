// Checks that a failure of ours, or a record that announces what we cannot get, never passes for a fact.
#include <atomic>
#include <thread>

#include "base/digest.hpp"
#include "base/encoding.hpp"
#include "base/text.hpp"
#include "tests/support/gateway.hpp"
#include "tests/support/keyring.hpp"
#include "tests/support/live_zone.hpp"
#include "tests/support/web_mocks.hpp"

namespace certdir::test::failure_test {
namespace {

/// Puts a gpg in front of the real one, which first runs `script`.
class GpgWrapper {
 public:
  explicit GpgWrapper(const std::string& script) {
    const std::string real(trim(output_of({"sh", "-c", "command -v gpg"})));
    folder_.write("bin/gpg", fmt::format("#!/bin/sh\necho $$ >>{}\n{}\nexec {} \"$@\"\n", folder_.write("runs", ""),
                                         script, real));
    shell(folder_, "chmod +x bin/gpg");
  }

  Strings launcher() const { return {"sh", "-c", R"(PATH="$0:$PATH" exec "$@")", folder_ / "bin"}; }
  /// Returns the process ID of each run so far.
  Strings runs() const { return lines_of(slurp(folder_ / "runs")); }

 private:
  Folder folder_;
};

struct OneKey {
  Keyring keyring;
  std::string fingerprint = keyring.generate("u@example.org"), key = keyring.exported(fingerprint);
};

std::string ipgp_line(const std::string& fingerprint, const std::string& url) {
  return cert_line("u", 6, ByteWriter().u8(fingerprint.size() / 2).bytes(hex(fingerprint)).bytes(as_bytes(url)).take());
}

/// Has OpenSSL make the CA's response about `user`, as if it were `age` old. `status` is a line of its index, or empty.
std::string ocsp_response(const Party& ca, const Party& user, const std::string& status,
                          const std::string& age = "0 days") {
  const Folder folder;
  folder.write("ca.pem", ca.pem() + ca.key_pem());
  folder.write("user.pem", user.pem());
  folder.write("index",
               status.empty() ? "" : fmt::format("{}\t{}\tunknown\t/CN=u\n", status, user.certificate.serial()));
  return shell(folder, fmt::format("openssl ocsp -issuer ca.pem -cert user.pem -no_nonce -reqout request >&2;"
                                   "faketime '{} ago' openssl ocsp -index index -CA ca.pem -rsigner ca.pem -nmin 60 "
                                   "-reqin request -respout response >&2; cat response",
                                   age));
}

}  // namespace

TEST_CASE_FIXTURE(OneKey, "a gpg that is killed is a failure, and says nothing about the key") {
  const Served served(published("example.org", key));
  const GpgWrapper killed("kill -9 $$");
  const Run result =
      run(killed.launcher() + Strings{"certdir", "lookup", "--json", "u@example.org"} + served.options());
  CHECK(result == 5);
  CHECK(result.json("/retry") == "true");
  CHECK(result.json_size("/results") == 0);
}

TEST_CASE_FIXTURE(OneKey, "--import fails if gpg dies in the user's keyring, and never takes that for 'no such key'") {
  Keyring user;
  user.gpg({"--import"}, key);
  keyring.revoke(fingerprint);
  const Served served(published("example.org", keyring.exported(fingerprint)));
  const auto import_with = [&](const std::string& script) {
    const GpgWrapper wrapper(script);
    return run(wrapper.launcher() +
               Strings{"env", "GNUPGHOME=" + user.home(), "certdir", "lookup", "--import", "u@example.org"} +
               served.options());
  };
  const std::string real(trim(output_of({"sh", "-c", "command -v gpg"})));
  // Only GPGME's runs have no --homedir.
  for (const std::string& death :
       {std::string("*--list-keys*) kill -9 $$"), std::string("*--import*) kill -9 $$"),
        std::string("*--export*) kill -9 $$"), fmt::format(R"(*--list-keys*) {} "$@" | head -n 4; exit)", real)}) {
    const Run result = import_with(fmt::format(R"(case "$*" in *--homedir*) ;; {} ;; esac)", death));
    INFO(death, result);
    CHECK(result == 5);
    CHECK_HAS(result.err, "gpg did not finish");
  }
  CHECK_LACKS(user.listing(), "pub:r:");
  CHECK(import_with("") == 3);
  CHECK_HAS(user.listing(), "pub:r:");
}

TEST_CASE("--version names GPGME, which the library does not link") {
  CHECK_HAS(certdir({"--version"}).out,
            "GPGME " + std::string(trim(output_of({"pkg-config", "--modversion", "gpgme"}))));
  CHECK_LACKS(output_of({"ldd", server_path("../libcertdir.so.1")}), "gpgme");
}

TEST_CASE_FIXTURE(OneKey, "sync keeps a revocation, whichever run of gpg is killed") {
  const LiveZone zone(Software::knot);
  keyring.revoke(fingerprint);
  REQUIRE(zone.sync(keyring.exported(fingerprint)) == 0);
  const std::string before = zone.contents();
  std::size_t number = 1;
  for (;; ++number) {
    const GpgWrapper killed(fmt::format(R"sh([ "$(wc -l <"${{0%/bin/gpg}}/runs")" = {} ] && kill -9 $$)sh", number));
    const Run result = run(killed.launcher() + Strings{"certdir"} + zone.sync_arguments() + Strings{"--apply"}, key);
    const bool was_killed = killed.runs().size() >= number;
    CHECK(result == (was_killed ? 5 : 3));
    if (!was_killed) break;
  }
  CHECK(number > 1);
  CHECK(zone.contents() == before);
}

TEST_CASE_FIXTURE(OneKey, "a gpg that hangs ends with the lookup's time limit") {
  const Served served(published("example.org", key));
  const GpgWrapper hanging("exec sleep 100");
  Gateway gateway(served.options() + Strings{"--timeout", "1"}, hanging.launcher());
  CHECK(seconds_for([&] { CHECK(gateway.ask("u@example.org").json("/retry") == "true"); }) < 5);
  REQUIRE(!hanging.runs().empty());
  for (const std::string& pid : hanging.runs()) CHECK(run({"test", "-e", "/proc/" + pid}) == 1);
}

TEST_CASE("gpg verifies each key once, and leaves no zombie where certdir is the first process") {
  Keyring keyring;
  Strings addresses;
  for (int i = 0; i < 4; ++i) keyring.generate(addresses.emplace_back(fmt::format("u{}@example.org", i)));
  const Served served(published("example.org", keyring.gpg({"--export"})));
  const GpgWrapper counted("");
  Gateway gateway(served.options(),
                  counted.launcher() + Strings{"unshare", "--map-root-user", "--pid", "--kill-child"});
  for (const std::string& address : addresses + addresses + addresses)
    CHECK(gateway.ask(address).json("/status") == "accepted");
  CHECK(counted.runs().size() == addresses.size());
  const std::string first_process(trim(output_of({"pgrep", "--parent", std::to_string(gateway.pid())})));
  CHECK(run({"pgrep", "--parent", first_process}) == 1);
  output_of({"kill", first_process});
  CHECK(eventually([&] { return run({"test", "-e", "/proc/" + first_process}) == 1; }));
}

TEST_CASE_FIXTURE(OneKey, "a record that announces what we cannot get is never 'not found'") {
  const Party user = Party::root().user("u@example.org");
  const std::string owner = to_hex(sha256(as_bytes("u"))).substr(0, 56) + "._smimecert";
  const std::string dead_url = fmt::format("http://127.0.0.1:{}/key", free_port());
  const auto look_up = [](const std::string& records, const Strings& options = {}) {
    return Served(records).lookup(options + Strings{"--allow-private-urls", "u@example.org"});
  };
  CHECK(look_up(fmt::format("{} SMIMEA 3 0 1 {}\n", owner, user.fingerprint())) == 3);
  CHECK(look_up(ipgp_line(fingerprint, "")) == 3);
  CHECK(look_up(ipgp_line(fingerprint, dead_url)) == 5);

  const std::string copy = cert_line("u", 3, as_bytes(key));
  CHECK(look_up(copy + ipgp_line(fingerprint, "")).json("/results/0/revocation") == "good");
  for (const std::string& named : {fingerprint, std::string()}) {
    CHECK(look_up(copy + ipgp_line(named, dead_url)).json("/results/0/revocation") == "unknown");
    CHECK(look_up(copy + ipgp_line(named, dead_url), {"--revocation", "require"}) == 5);
  }
  CHECK(look_up(copy + ipgp_line(std::string(40, '1'), dead_url)).json("/results/0/revocation") == "good");
}

TEST_CASE("only a definite, current OCSP response to a GET ends the search") {
  std::string by_get, by_post;
  std::atomic<int> posts = 0;
  const HttpMock responder([&](const HttpRequest& request) {
    const bool is_post = request.head.starts_with("POST");
    posts += is_post ? 1 : 0;
    return http_response(200, is_post ? by_post : by_get);
  });
  const Party ca = Party::self_signed({"/CN=CA", {"basicConstraints=critical,CA:TRUE"}, -30}),
              user = ca.issue({"/CN=u",
                               {"subjectAltName=email:u@example.org",
                                fmt::format("authorityInfoAccess=OCSP;URI:http://127.0.0.1:{}", responder.port())},
                               -30});
  const Served served(published("example.org", user.pem()));
  const auto status = [&](const std::string& get, const std::string& post) {
    by_get = get;
    by_post = post;
    return served.lookup(served.ca(ca) + Strings{"--ocsp", "--allow-private-urls", "u@example.org"})
        .json("/results/0/revocation");
  };
  const std::string valid = "V\t491231000000Z\t", revocation = "R\t491231000000Z\t200102030405Z";
  const std::string good = ocsp_response(ca, user, valid), revoked = ocsp_response(ca, user, revocation);
  CHECK(status(good, revoked) == "good");
  CHECK(posts == 0);
  for (const std::string& indefinite :
       {ocsp_response(ca, user, ""), ocsp_response(ca, user, valid, "9 days"), std::string("<html>")}) {
    CHECK(status(indefinite, revoked) == "revoked");
    CHECK(status(indefinite, good) == "good");
    CHECK(status(indefinite, indefinite) == "unknown");
  }
  CHECK(status(ocsp_response(ca, user, revocation, "9 days"), good) == "revoked");
}

TEST_CASE("too few descriptors or too little memory get no revoked certificate accepted, and crash nothing") {
  if (is_program_sanitized()) return;
  std::string crl;
  const HttpMock slow([&crl](const HttpRequest&) {
    std::this_thread::sleep_for(std::chrono::milliseconds(200));
    return http_response(200, crl);
  });
  const Party ca = Party::root();
  std::vector<Certificate> users;
  std::string pem, names;
  for (int i = 0; i < 60; ++i) {
    names += fmt::format("u{}@example.org\n", i);
    users.push_back(
        ca.user(fmt::format("u{}@example.org", i), {crl_point({fmt::format("http://127.0.0.1:{}/{}", slow.port(), i)})})
            .certificate);
    pem += users.back().pem();
  }
  crl = as_text(ca.crl({.revoked = users, .filler = 5000}).der());
  const Served served(published("example.org", pem));
  Strings limits{"--nofile=64", "--nofile=100"};
  for (long megabytes = 80; megabytes <= 300; megabytes += 20)
    limits.push_back(fmt::format("--as={}", megabytes << 20));
  for (const std::string& limit : limits) {
    const Run result =
        run(Strings{"prlimit", limit, "certdir", "lookup", "--json", "--allow-private-urls", "--batch", "-"} +
                served.options() + served.ca(ca),
            limit.starts_with("--as") ? names.substr(0, names.find("u8@")) : names);
    INFO(limit, result);
    CHECK((result == 3 || result == 5));
    CHECK_LACKS(result.out, R"("status":"accepted")");
  }
}

TEST_CASE("a thread that is idle until memory has run out crashes nothing") {
  if (is_program_sanitized()) return;
  const Party ca = Party::root();
  const WebServer web;
  const std::string url = web.put("crl", as_text(ca.crl({.filler = 60'000}).der()));
  std::string pem;
  for (int i = 0; i < 10; ++i)
    pem += ca.user(fmt::format("u{}@example.org", i), {crl_point({fmt::format("{}?{}", url, i)})}).pem();
  const Served served(published("example.org", pem));
  // Each line wakes another thread, while the CRLs of the earlier lines fill the memory.
  const std::string slow_batch = R"(for i in $(seq 0 9); do echo u$i@example.org; sleep 0.1; done | "$@")";
  bool has_run_out = false;
  for (const char* resource : {"--as", "--data"}) {
    for (long megabytes = 100; megabytes <= 260; megabytes += 40) {
      const Run result =
          run(Strings{"sh", "-c", slow_batch, "sh", "prlimit", fmt::format("{}={}", resource, megabytes << 20),
                      "certdir", "lookup", "--json", "--allow-private-urls", "--batch", "-"} +
              served.options() + served.ca(ca));
      INFO(resource, megabytes, result.err);
      CHECK((result.code == 0 || result.code == 5));
      has_run_out = has_run_out || result.code == 5;
    }
  }
  CHECK(has_run_out);
}

TEST_CASE("each line of a batch gets exactly one answer") {
  const Served served("");
  std::string wide = "{";
  for (int i = 0; i < 80'000; ++i) wide += fmt::format(R"("{}":0,)", i);
  for (const std::string& line :
       {std::string("a@example.org\rb@example.org"), std::string("{\r\"identity\": \"a@example.org\"}"),
        wide + R"("z":0})", std::string(3 << 20, 'x'), std::string("a\0b@example.org", 15),
        std::string("\xFF\xFE@example.org")}) {
    const Run result = certdir(Strings{"lookup", "--json", "--batch", "-"} + served.options(),
                               "first@example.org\n" + line + "\nlast@example.org\n");
    INFO(line.substr(0, 40), result);
    REQUIRE(lines_of(result.out).size() == 3);
    CHECK(result.json("/identity", 2) == "last@example.org");
  }
}

TEST_CASE("closed standard streams corrupt no output") {
  const Party ca = Party::root(), user = ca.user("u@example.org");
  const Served served(published("example.org", user.pem()));
  const auto look_up = [&](const std::string& redirections, const Strings& more) {
    return run(Strings{"sh", "-c", "exec \"$@\" " + redirections, "sh", "certdir", "lookup", "u@example.org"} +
               served.options() + served.ca(ca) + more);
  };
  CHECK(look_up("2>&-", {}).out == user.pem());
  CHECK(look_up("<&- >&- 2>&-", {"-o", served.folder() / "out"}) == 0);
  CHECK(slurp(served.folder() / "out") == user.pem());
  CHECK(look_up(">&-", {}) == 5);
}

TEST_CASE("a header line that libcurl has no room for is the server's failure, so a mirror is tried") {
  const Party ca = Party::root();
  const HttpMock broken(
      [](const HttpRequest&) { return http_response(200, "", "X: " + std::string(110'000, 'x') + "\r\n"); });
  const WebServer mirror;
  const Party user =
      ca.user("u@example.org",
              {crl_point({fmt::format("http://127.0.0.1:{}/", broken.port()), mirror.put("crl", ca.crl().pem())})});
  const Served served("");
  CHECK(served.chain(user.pem(), served.ca(ca) + Strings{"--allow-private-urls", "--revocation", "require"}) == 0);
}

}  // namespace certdir::test::failure_test
