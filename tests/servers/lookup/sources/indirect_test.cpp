#include <filesystem>

#include "base/files/input_file.hpp"
#include "base/text.hpp"
#include "tests/support/servers.hpp"

namespace certdir::test::indirect_test {
namespace {

struct Fixture {
  Hierarchy pki;
  Party user = pki.issuing.user("u@example.org");
  WebServer web;
  Strings by_url{"--base-url", web.url("objects"), "--web-root", web.root() + "/objects"};
  Strings ask{"u@example.org", "--allow-private-urls"};
};

}  // namespace

TEST_CASE_FIXTURE(Fixture, "a CRL of a million entries goes by URL, and revokes") {
  const Party good = pki.issuing.user("good@example.org");
  const std::string crl = pki.issuing.crl({.revoked = {user.certificate}, .number = 2, .filler = 999'999}).pem();
  const std::string records = published("example.org", user.pem() + good.pem() + pki.pem() + crl, by_url);
  CHECK(occurrences(records, "IN CERT 4 ") == 1);
  const Served served(records);
  const Run result = served.lookup(served.ca(pki.root) + ask + Strings{"good@example.org"});
  CHECK(result.json("/results/0/revocation") == "revoked");
  CHECK(result.json("/results/0/revocation", 1) == "good");
  CHECK(web.requests().size() == 1);

  // The CRL is known to exist, so failing to read it is not the same as finding none.
  CHECK(served.lookup({"u@example.org"}) == 3);
  std::filesystem::remove_all(web.root() + "/objects");
  CHECK(served.lookup(ask) == 5);
  CHECK(served.lookup(ask + served.ca(pki.root) + Strings{"--dnssec", "off"}) == 5);
}

TEST_CASE_FIXTURE(Fixture, "--indirect sends everything by URL, under its hash") {
  const std::string records = published("example.org", user.pem() + pki.pem(), by_url + Strings{"--indirect"});
  CHECK_LACKS(records, "IN CERT 1 ");
  const std::string file = web.root() + "/objects/" + user.fingerprint() + ".cer";
  CHECK(output_of({"sha256sum", file}).starts_with(user.fingerprint()));
  const Served served(records);
  CHECK(served.lookup(ask + served.ca(pki.root) + Strings{"--trust", "both", "--revocation", "require"}) == 0);
  const std::string copies = web.root() + "/objects";
  CHECK(served.lookup({"u@example.org", "--untrusted", copies, "--crl", copies, "--revocation", "require"}) == 0);

  web.put("objects/" + user.fingerprint() + ".cer", as_text(pki.issuing.user("u@example.org").certificate.der()));
  const Run swapped = served.lookup(ask + served.ca(pki.root));
  CHECK(swapped == 3);
  CHECK_HAS(swapped.err, "does not have the SHA-256 hash");
}

TEST_CASE_FIXTURE(Fixture, "--max-size sends only what is larger") {
  const Party large = pki.issuing.user("large@example.org", {"nsComment=" + std::string(5000, 'x')});
  const std::string records =
      published("example.org", user.pem() + large.pem(), by_url + Strings{"--max-size", "4096"});
  CHECK_HAS(records, "large.example.org. 3600 IN CERT 4 ");
  CHECK_HAS(records, "u.example.org. 3600 IN CERT 1 ");
}

TEST_CASE_FIXTURE(Fixture, "DNSSEC does not vouch for a URL without a hash") {
  const Served served(cert_line("u", 4, as_bytes(web.put("u", as_text(user.certificate.der())))) +
                      published("example.org", pki.pem()));
  CHECK_HAS(served.lookup(ask).json("/results/0/reason"), "a URL without a hash");
  CHECK(served.lookup(ask + served.ca(pki.root)) == 0);
}

TEST_CASE_FIXTURE(Fixture, "the guard stops a loopback URL before any request, and other schemes always") {
  const std::string url = web.put("u", user.pem());
  const Folder folder;
  const Served served(cert_line("u", 4, as_bytes(url)) +
                      cert_line("u", 4, as_bytes(replaced(url, "127.0.0.1", "localhost"))) +
                      cert_line("u", 4, as_bytes(replaced(url, "127.0.0.1", "[::ffff:127.0.0.1]"))) +
                      cert_line("f", 4, as_bytes("file://" + folder.write("f", user.pem()))));
  const Run result = served.lookup({"--trust", "none", "u@example.org"});
  CHECK(result == 3);
  CHECK(occurrences(result.err, "--allow-private-urls") == 3);
  CHECK(web.requests().empty());
  CHECK_HAS(served.lookup({"--allow-private-urls", "f@example.org"}).err, "only http and https");
}

}  // namespace certdir::test::indirect_test
