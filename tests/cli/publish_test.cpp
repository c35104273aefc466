#include "base/encoding.hpp"
#include "base/text.hpp"
#include "tests/support/keyring.hpp"
#include "tests/support/servers.hpp"

namespace certdir::test::publish_test {
namespace {

Run publish(const std::string& input, const Strings& options = {}) {
  return certdir(Strings{"publish", "--zone", "example.org", "-"} + options, input);
}

Strings owners(const Run& result) {
  REQUIRE(result == 0);
  Strings names;
  for (const std::string& line : lines_of(lines_with(result.out, " IN "))) names.emplace_back(words(line)[0]);
  return names;
}

/// "TAG ALGORITHM" of the one record.
std::string key_fields(const std::string& input) {
  const std::string line = lines_with(publish(input).out, " IN CERT ");
  return fmt::format("{} {}\n", words(line).at(5), words(line).at(6));
}

/// dnspython's tag for the key of a certificate, which python-cryptography takes apart.
constexpr const char* tag_by_dnspython = R"(
import sys, dns.dnssec
from cryptography import x509
key = x509.load_pem_x509_certificate(sys.stdin.buffer.read()).public_key()
dnskey = dns.dnssec.make_dnskey(key, int(sys.argv[1]), flags=0)
print(dns.dnssec.key_id(dnskey), sys.argv[1])
)";

}  // namespace

TEST_CASE("key tags are dnspython's, for each algorithm") {
  const Party root = Party::root();
  for (const auto& [type, algorithm] : {std::pair("RSA-1024", "8"),
                                        {"RSA-2048", "8"},
                                        {"P-256", "13"},
                                        {"P-384", "14"},
                                        {"ED25519", "15"},
                                        {"ED448", "16"}}) {
    const std::string pem = root.issue({.subject = "/CN=a.example.org", .key = new_key(type)}).pem();
    CHECK(key_fields(pem) == output_of({"/usr/bin/python3", "-c", tag_by_dnspython, algorithm}, pem));
  }
}

TEST_CASE("an OpenPGP record has ldns's tag for the primary key as gpg lists it") {
  for (const auto& [type, algorithm] : {std::pair("rsa2048", 8), {"nistp256", 13}, {"nistp384", 14}, {"ed25519", 15}}) {
    Keyring keyring;
    const std::string key = keyring.exported(keyring.generate("a@example.org", type));
    const Strings numbers = lines_of(lines_with(keyring.gpg({"--with-key-data", "--list-keys"}), "pkd:"));
    const auto number = [&](std::size_t i) { return std::string(split(numbers.at(i), ':')[3]); };
    const Bytes raw = hex(algorithm == 8 ? "03" + number(1) + number(0) : number(1).substr(2));
    const Folder folder;
    folder.write("key", fmt::format("x. 0 IN DNSKEY 0 3 {} {}\n", algorithm, to_base64(raw)));
    CHECK(key_fields(key) == shell(folder, "ldns-key2ds -f -n key | awk '{print $5, $6}'"));
  }
}

TEST_CASE("an end entity goes under its own names, and under a URI or DN only for want of those") {
  const Party root = Party::root();
  const auto with = [&](const std::string& names) {
    return root.issue({"/DC=org/DC=example/CN=A", {"subjectAltName=" + names}}).pem();
  };
  const std::string full =
      with("DNS:h.example.org,email:m@example.org,URI:https://u.example.org/,DNS:elsewhere.example");
  CHECK(owners(publish(full)) == Strings{"h.example.org.", "m.example.org."});
  CHECK_HAS(publish(full).err, "1 name outside the zone");
  CHECK(owners(publish(full, {"--all-names"})) ==
        Strings{"example.org.", "h.example.org.", "m.example.org.", "u.example.org."});
  CHECK(owners(publish(full, {"--name", "one.example.org"})) == Strings{"one.example.org."});
  CHECK(owners(publish(with("URI:https://u.example.org/,email:m@elsewhere.example"))) == Strings{"u.example.org."});
  CHECK(owners(publish(root.issue({"/DC=org/DC=example/CN=A"}).pem())) == Strings{"example.org."});
  CHECK(publish(full, {"--name", "one.example.net"}) == 2);
}

TEST_CASE("a CA and its CRL go under their names, and under the hash that openssl prints") {
  const Party ca = Party::root().issue_ca({"/DC=org/DC=example/CN=Some  CA", {"subjectAltName=DNS:ca.example.org"}});
  const std::string index =
      std::string(trim(output_of({"openssl", "x509", "-noout", "-subject_hash"}, ca.pem()))) + "._ca.example.org.";
  CHECK(owners(publish(ca.pem() + ca.crl().pem())) ==
        Strings{"example.org.", "example.org.", index, index, "ca.example.org.", "ca.example.org."});
  CHECK(owners(publish(ca.crl().pem(), {"--profile", "direct"})) == Strings{index});
}

TEST_CASE("under the Direct profile, a key or a CRL that its clients cannot use gets a warning") {
  Keyring keyring;
  const std::string key = keyring.exported(keyring.generate("a@example.org")), crl = Party::root().crl().pem();
  const Strings direct{"--profile", "direct"};
  CHECK_HAS(publish(key, direct).err, "which Direct's clients do not use");
  CHECK_LACKS(publish(key, direct + Strings{"--records", "openpgpkey"}).err, "Direct's clients");
  CHECK_HAS(publish(crl, direct + Strings{"--name", "example.org."}).err,
            "Direct's clients take a CRL at example.org.");
  CHECK_LACKS(publish(crl, direct).err, "Direct's clients");
}

TEST_CASE("only the newest CRL of a scope is published, and a forged one displaces nothing") {
  const Party root = Party::root();
  const Crl old = root.crl({.number = 1}), current = root.crl({.number = 2});
  const Crl arl = root.crl({.extensions = {"issuingDistributionPoint=critical,onlyCA:TRUE"}});
  const Run result =
      publish(current.pem() + old.pem() + arl.pem() + Party::root().crl({.number = 9}).pem() + root.pem(),
              {"--profile", "direct"});
  CHECK_HAS(result.out, to_base64(current.der()));
  CHECK_HAS(result.out, to_base64(arl.der()));
  CHECK_LACKS(result.out, to_base64(old.der()));
  CHECK_HAS(result.err, "is not signed by any certificate of that name");
  CHECK(owners(publish(old.pem() + current.pem())).size() == 1);
  const Run stale = publish(root.crl({.from_day = -9, .until_day = -1}).pem());
  CHECK(owners(stale).size() == 1);
  CHECK_HAS(stale.err, "is stale");
  CHECK_HAS(publish(root.crl({.filler = 1, .damaged = true}).pem()).err,
            "has a damaged entry, so it cannot show that any");
}

TEST_CASE("expired certificates are left out unless asked for") {
  const Party root = Party::root();
  const std::string input = root.user("a@example.org").pem() + root.user("old@example.org", {}, -1).pem();
  CHECK(owners(publish(input)) == Strings{"a.example.org."});
  CHECK_HAS(publish(input).err, "left out 1 expired object");
  CHECK(owners(publish(input, {"--include-expired"})).size() == 2);
  CHECK(publish(input, {"--at", "2200-01-01"}) == 2);
}

TEST_CASE("damage stops everything and leaves the old file, unless --keep-going") {
  const Folder folder;
  const std::string good = slurp(sample("users/alice.pem"));
  folder.write("in/good.pem", good);
  const std::string bad = folder.write("in/bad.pem", good.substr(0, 500));
  const Strings command{"publish", "--zone", "example.org", "-o", folder.write("zone", "old"), folder / "in"};
  const Run stopped = certdir(command);
  CHECK(stopped == 2);
  CHECK_HAS(stopped.err, bad + ": a block is cut off");
  CHECK(slurp(folder / "zone") == "old");
  CHECK(certdir(command + Strings{"--keep-going"}) == 0);
  CHECK_HAS(slurp(folder / "zone"), "alice.example.org. 3600 IN CERT 1 ");
}

TEST_CASE("nothing in the zone is an error that names the file") {
  const Run result = certdir({"publish", "--zone", "example.net", sample("users/alice.pem")});
  CHECK(result == 2);
  CHECK(result.out.empty());
  CHECK_HAS(result.err, "alice.pem");
  CHECK_HAS(result.err, "no name in example.net.");
}

TEST_CASE("the bytes do not depend on the order of the input, on repeats, or on threads") {
  const Party root = Party::root();
  std::string forward, backward;
  for (int i = 0; i < 700; ++i) {
    const std::string pem = root.user(fmt::format("u{}@example.org", i / 2)).pem();
    forward += pem;
    backward.insert(0, pem);
  }
  const Run one = publish(forward, {"--jobs", "1"});
  CHECK(owners(one).size() == 700);
  const Run many = publish(backward + forward, {"--jobs", "5"});
  CHECK(many.out == one.out);
  CHECK_HAS(many.err, "700 certificates in 700 records at 350 names");
}

TEST_CASE("BIND reads the same records from the zone, generic and JSON formats") {
  const Folder folder;
  const auto text = [](const std::string& format) {
    return certdir({"publish", "--zone", "example.org", "--ttl", "2h", "--ns", "ns.example.org=192.0.2.1", "--format",
                    format, sample("")});
  };
  const auto compiled = [&](const std::string& zone) {
    return output_of({"named-compilezone", "-q", "-i", "local", "-o", "-", "example.org", folder.write("z", zone)});
  };
  const std::string expected = compiled(text("zone").out);
  CHECK(occurrences(expected, "7200 IN CERT") == 17);
  CHECK_HAS(text("generic").out, "IN TYPE37 \\# ");
  CHECK(compiled(text("generic").out) == expected);
  const Run json = text("json");
  std::string rebuilt;
  for (std::size_t i = 0; i < lines_of(json.out).size(); ++i) {
    rebuilt += fmt::format("{} {} {} {}\n", json.json("/owner", i), json.json("/ttl", i), json.json("/type", i),
                           json.json("/rdata", i));
  }
  CHECK(compiled(rebuilt) == expected);
}

TEST_CASE("the limits of one name are errors that give the way out") {
  const Party root = Party::root();
  std::string hundred;
  for (int i = 0; i < 100; ++i) hundred += root.user("a@example.org").pem();
  CHECK(publish(hundred) == 0);
  CHECK_HAS(publish(hundred + root.user("a@example.org").pem()).err, "101 records");
  const Run large = publish(root.crl({.filler = 4000}).pem());
  CHECK(large == 2);
  CHECK_HAS(large.err, "a DNS name holds 60,000; publish by URL with --base-url and --web-root");

  const Strings bulky{"nsComment=" + std::string(35'000, 'x')};
  const std::string two = root.user("a@example.org", bulky).pem() + root.user("a@example.org", bulky).pem();
  CHECK(publish(two) == 2);
  const Folder web;
  const Strings by_url{"--base-url", "http://pki.example.org/", "--web-root", web.path()};
  CHECK(occurrences(publish(two, by_url).out, "IN CERT 4 ") == 1);
  CHECK_HAS(publish(two, by_url + Strings{"--profile", "direct"}).err, "Direct's clients cannot follow a URL");
}

TEST_CASE("names prints files and typed identities with their rules") {
  const Run result = certdir({"names", "--json", sample("users/alice.pem"), "192.0.2.1"});
  CHECK(result.json("/input") == sample("users/alice.pem"));
  CHECK(result.json("/names/0") == R"({"owner":"alice.example.org.","rule":"email"})");
  CHECK(result.json("/names/0/owner", 1) == "1.2.0.192.in-addr.arpa.");
  const Run missing = certdir({"names", "missing.pem"});
  CHECK(missing == 2);
  CHECK_HAS(missing.err, "missing.pem: cannot open");
}

}  // namespace certdir::test::publish_test
