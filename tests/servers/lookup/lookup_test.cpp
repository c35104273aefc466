#include <set>

#include "base/containers.hpp"
#include "base/files/input_file.hpp"
#include "base/text.hpp"
#include "tests/support/keyring.hpp"
#include "tests/support/servers.hpp"

namespace certdir::test::lookup_test {
namespace {

std::set<std::string> values_of(const Run& result, const std::string& key) {
  std::set<std::string> values;
  for (std::size_t line = 0; line < lines_of(result.out).size(); ++line) {
    for (std::size_t i = 0, count = result.json_size("/results", line); i < count; ++i) {
      values.insert(result.json(fmt::format("/results/{}/{}", i, key), line));
    }
  }
  return values;
}

Strings owner_options(const std::string& records) {
  std::set<std::string> owners;
  for (const std::string& line : lines_of(lines_with(records, " IN CERT "))) owners.emplace(words(line)[0]);
  Strings options;
  for (const std::string& owner : owners) append(options, {"--owner", owner});
  return options;
}

}  // namespace

TEST_CASE("a certificate is found by each kind of identity") {
  const Party root = Party::root();
  const Party host = root.issue(
      {"/DC=test/DC=corp/CN=Host",
       {"subjectAltName=DNS:h.corp.test,IP:10.1.2.3,IP:fd00::1,URI:spiffe://id.corp.test/h,email:h.x@corp.test"}});
  std::vector<Zone> zones;
  for (const char* zone : {"corp.test", "10.in-addr.arpa", "d.f.ip6.arpa"})
    zones.push_back(zone_of(zone, published(zone, host.pem(), {"--all-names", "--dots", "escape"})));
  const Served served(zones);
  for (const char* identity : {"H.corp.test.", "10.1.2.3", "fd00::1", "spiffe://id.corp.test/h", "https://h.corp.test/",
                               "H <h.x@corp.test>", "CN=Host,DC=corp,DC=test"}) {
    const Run result = certdir(Strings{"lookup", identity} + served.options() + served.ca(root));
    CHECK(result == 0);
    CHECK(result.out == host.pem());
  }
  for (const char* identity : {"spiffe://id.corp.test/other", "CN=Other,DC=corp,DC=test", "corp.test"}) {
    CHECK_HAS(served.lookup({"--trust", "none", identity}).json("/results/0/reason"), "wrong name");
  }
  CHECK(served.lookup({"--trust", "none", "h@corp.test"}) == 1);
  CHECK(served.lookup({"--trust", "none", "--owner", "corp.test"}) == 0);
}

TEST_CASE("junk and unknown types are reported, and hide nothing") {
  const std::string junk = cert_line("a", 1, hex("03550424deadbeef")) + cert_line("a", 3, hex("99ffff04")) +
                           cert_line("a", 65280, hex("00"));
  const Served served(junk + published("example.org", Party::root().user("a@example.org").pem()) +
                      cert_line("b", 1, hex("00")) + cert_line("c", 2, hex("00")));
  const Run result = served.lookup({"a@example.org"});
  CHECK(result == 0);
  CHECK_HAS(result.err, "a record of type PKIX is damaged");
  CHECK_HAS(result.err, "a record of type PGP is damaged");
  CHECK_HAS(result.err, "a record of type 65280 is ignored");
  CHECK(served.lookup({"b@example.org"}) == 3);
  CHECK(served.lookup({"c@example.org"}) == 1);
}

TEST_CASE("each route to trust accepts what it should, and no more") {
  const Party root = Party::root(), other = Party::root();
  const Party user = root.user("u@example.org");
  const Zone zone = zone_of(
      "example.org", published("example.org", root.pem() + user.pem() + root.user("old@example.org", {}, -1).pem(),
                               {"--include-expired"}));
  const Served secure({signed_zone(zone)}), insecure({zone});
  const Strings who{"u@example.org"};
  const auto trust = [&](const char* route) { return who + Strings{"--trust", route}; };

  CHECK(secure.lookup(who).json("/results/0/trusted_by") == R"(["dnssec"])");
  CHECK(secure.lookup(who + secure.ca(other)) == 3);
  CHECK(secure.lookup(trust("either") + secure.ca(other)) == 0);
  CHECK(secure.lookup(trust("both") + secure.ca(other)) == 3);
  CHECK(secure.lookup(trust("both") + secure.ca(root)) == 0);
  CHECK_HAS(secure.lookup(trust("chain")).json("/results/0/reason"), "is not a trust anchor");
  CHECK(insecure.lookup(who) == 3);
  CHECK(insecure.lookup(who + insecure.ca(root)).json("/results/0/chain/0/fingerprint") == root.fingerprint());
  CHECK(insecure.lookup(trust("none")) == 0);
  CHECK(insecure.lookup(who + Strings{"--fingerprint", user.fingerprint()}) == 0);
  CHECK(secure.lookup(who + secure.ca(root) + Strings{"--fingerprint", root.fingerprint()}) == 3);
  CHECK_HAS(secure.lookup({"--trust", "none", "old@example.org"}).json("/results/0/reason"), "expired");

  const Run several =
      certdir(Strings{"lookup", "u@example.org", "old@example.org", "nobody@example.org", "--with-chain"} +
              secure.options() + secure.ca(root));
  CHECK(several == 3);
  CHECK(several.out == user.pem() + root.pem());
}

TEST_CASE("the system's store is the default, and is read by hash") {
  const Party root = Party::root();
  const Served served({zone_of("example.org", published("example.org", root.user("u@example.org").pem()))});
  const Folder store;
  store.write("root.pem", root.pem());
  output_of({"openssl", "rehash", store.path()});
  CHECK(
      run(Strings{"env", "-u", "SSL_CERT_FILE", "SSL_CERT_DIR=" + store.path(), "certdir", "lookup", "u@example.org"} +
          served.options()) == 0);
}

TEST_CASE("the CA bundle and the root key are found where other distributions keep them, or are reported missing") {
  const Party root = Party::root();
  const Folder folder;
  folder.write("root.pem", root.pem());
  folder.write("user.pem", root.user("u@example.org").pem());
  folder.write("zone", zone_of("example.org", "").text);
  // Each script starts on a system that has neither.
  const auto on_bare_system = [&](const std::string& script) {
    return in_namespace(folder,
                        "unset SSL_CERT_FILE SSL_CERT_DIR; for hidden in /etc /var/lib /usr/share; do "
                        "mount -t tmpfs empty $hidden; done; " +
                            script);
  };
  const std::string chain = "certdir chain --server 127.0.0.1 --revocation off user.pem";
  const Run without_store = on_bare_system(chain + " --dnssec off");
  CHECK(without_store == 3);
  CHECK_HAS(without_store.err, "this system has no CA certificates");
  for (const char* bundle : {"/etc/ssl/certs/ca-certificates.crt", "/etc/pki/tls/certs/ca-bundle.crt",
                             "/etc/ssl/ca-bundle.pem", "/etc/ssl/cert.pem"})
    CHECK(on_bare_system(fmt::format("install -D root.pem {}; {} --dnssec off", bundle, chain)) == 0);

  const std::string lookup = "certdir lookup --server 127.0.0.1 u@example.org";
  const Run without_key = on_bare_system(lookup);
  CHECK(without_key == 2);
  CHECK_HAS(without_key.err, "the system has no DNSSEC root key");
  folder.write("root.key", slurp("/usr/share/dns/root.key"));
  for (const char* key : {"/var/lib/unbound/root.key", "/etc/trusted-key.key"}) {
    CHECK_HAS(on_bare_system(fmt::format("install -D root.key {}; {}", key, lookup)).err,
              "does not give the DNS root's keys");
  }
}

TEST_CASE("the machine's CA bundle comes back byte for byte") {
  const std::string bundle = slurp("/etc/ssl/certs/ca-certificates.crt");
  const std::string records = published("example.org", bundle, {"--include-expired"});
  const Run result = Served(records).lookup(Strings{"--trust", "none", "--revocation", "off"} + owner_options(records));
  std::set<std::string> expected;
  for (std::size_t at = 0, end = 0; (at = bundle.find("-----BEGIN", end)) != std::string::npos;) {
    end = bundle.find('\n', bundle.find("-----END", at)) + 1;
    expected.insert(bundle.substr(at, end - at));
  }
  CHECK(expected.size() > 100);
  CHECK(values_of(result, "pem") == expected);
}

TEST_CASE("the keys of debian-archive-keyring come back by fingerprint") {
  const std::string path = "/usr/share/keyrings/debian-archive-keyring.gpg";
  const Strings listed = lines_of(Keyring().gpg({"--with-colons", "--show-keys", path}));
  std::set<std::string> expected;
  for (std::size_t i = 0; i < listed.size(); ++i) {
    if (!listed[i].starts_with("pub:")) continue;
    while (!listed.at(i).starts_with("fpr:")) ++i;
    expected.insert(to_lower(split(listed[i], ':')[9]));
  }
  const Served served(
      {signed_zone(zone_of("debian.org", published("debian.org", slurp(path), {"--include-expired"})))});
  const Run result = served.lookup({"ftpmaster@debian.org", "debian-release@lists.debian.org"});
  CHECK(expected.size() > 3);
  CHECK(values_of(result, "fingerprint") == expected);
}

TEST_CASE("by default the system's resolver is asked, and validated from the system's root key") {
  const Folder folder;
  folder.write("zone",
               zone_of("example.org", published("example.org", Party::root().user("u@example.org").pem())).text);
  const auto lookup = [&](const std::string& options) {
    return in_namespace(folder, "certdir lookup --trust none u@example.org " + options);
  };
  CHECK(lookup("--dnssec off") == 0);
  // The server cannot prove anything from the real root.
  const Run result = lookup("");
  CHECK(result == 5);
  CHECK_HAS(result.err, "does not give the DNS root's keys");
}

}  // namespace certdir::test::lookup_test
