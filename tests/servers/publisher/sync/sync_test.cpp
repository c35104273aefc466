#include "base/encoding.hpp"
#include "base/files/input_file.hpp"
#include "base/files/paths.hpp"
#include "base/text.hpp"
#include "tests/support/keyring.hpp"
#include "tests/support/live_zone.hpp"

namespace certdir::test::sync_test {
namespace {

std::string users(const Party& ca, int from, int to) {
  std::string pem;
  for (int i = from; i < to; ++i) pem += ca.user(fmt::format("u{}@example.org", i)).pem();
  return pem;
}

std::size_t cert_count(const LiveZone& zone) { return occurrences(zone.contents(), " IN CERT "); }

}  // namespace

TEST_CASE("a signed secondary serves the renewed certificate, and refuses the newly revoked one") {
  for (const Software software : primaries) {
    INFO(name_of(software));
    const int secondary_port = free_port();
    const LiveZone primary(software, "", {.sign = true, .peer_port = secondary_port});
    const NameServer secondary(
        Software::nsd, {{"example.org", ""}},
        {.secret = primary.secret(), .peer_port = primary.server().port(), .port = secondary_port});
    const Hierarchy pki;
    const Party alice = pki.issuing.user("alice@example.org"), renewed = pki.issuing.user("alice@example.org"),
                bob = pki.issuing.user("bob@example.org");
    const Strings lookup{"lookup",
                         "--server",
                         secondary.address(),
                         "--dnssec",
                         "require",
                         "--revocation",
                         "require",
                         "--trust-anchor",
                         primary.folder().write("anchor", lines_with(primary.contents(), " IN DNSKEY 257 ")),
                         "--ca",
                         primary.folder().write("root.pem", pki.root.pem())};
    CHECK(primary.sync(pki.pem() + alice.pem() + bob.pem()) == 0);
    CHECK(eventually([&] {
      return certdir(lookup + Strings{"alice@example.org", "bob@example.org"}).out == alice.pem() + bob.pem();
    }));

    const std::string next = pki.pem({bob.certificate}, 2) + renewed.pem() + bob.pem();
    const Run plan = primary.sync(next);
    CHECK_HAS(plan.out, "replace alice.example.org.\n  - certificate CN=User alice, expires ");
    CHECK_HAS(plan.out, "  + CRL 2 of CN=Issuing, next update ");
    CHECK(eventually([&] { return certdir(lookup + Strings{"alice@example.org"}).out == renewed.pem(); }));
    CHECK_HAS(certdir(lookup + Strings{"bob@example.org"}).err, "revoked on");
    CHECK_HAS(primary.sync(next).err, "nothing to send");
  }
}

TEST_CASE("a plan is only printed, other types and names are kept, and a second run sends nothing") {
  const Party ca = Party::root();
  const std::string input = users(ca, 0, 4);
  for (const Software software : primaries) {
    const LiveZone zone(software, "u0 TXT kept\nu0 SMIMEA 3 0 0 00\n" + cert_line("u0", 1, hex("00")) +
                                      cert_line("other", 2, hex("00")));
    const std::string before = zone.contents();
    const Run plan = zone.sync(input, {"--json"});
    CHECK(plan.json("/action") == "replace");
    CHECK(plan.json("/owner", 1) == "u1.example.org.");
    CHECK(zone.sync(input + "-----BEGIN CERTIFICATE-----\nAAAA\n", {"--apply", "--keep-going"}) == 2);
    CHECK(zone.contents() == before);

    CHECK(zone.sync(input) == 0);
    const std::string after = zone.contents();
    CHECK(cert_count(zone) == 5);
    CHECK_HAS(after, "IN TXT \"kept\"");
    CHECK_HAS(after, "IN SMIMEA");
    CHECK(zone.sync(input).out.empty());
    CHECK(zone.contents() == after);

    const Strings retimed{"--apply", "--prune", "--ttl", "60"};
    CHECK_HAS(zone.sync(input, retimed).out, "remove other.example.org.");
    CHECK(occurrences(zone.contents(), " 60 IN CERT ") == 4);
    CHECK(zone.sync(input, retimed).out.empty());
  }
}

TEST_CASE("removing over 30% needs --force in a zone of any size, and renewing is not removing") {
  const Party ca = Party::root();
  const LiveZone zone(Software::bind);
  const Strings prune{"--apply", "--prune"};
  CHECK(zone.sync(users(ca, 0, 10)) == 0);
  CHECK(zone.sync(users(ca, 0, 6), prune) == 3);
  CHECK(cert_count(zone) == 10);
  CHECK(zone.sync(users(ca, 0, 7), prune) == 0);
  CHECK(zone.sync(users(ca, 0, 2), prune + Strings{"--force"}) == 0);
  CHECK_HAS(zone.sync(users(ca, 0, 1), prune).err, "--force");
  CHECK(cert_count(zone) == 2);
}

TEST_CASE("it refuses to break the zone") {
  const Party ca = Party::root();
  const LiveZone zone(
      Software::knot,
      "alias CNAME elsewhere\nchild NS ns.invalid.\nmoved DNAME example.net.\n*.w MX 1 mail.invalid.\n");
  const std::string good = users(ca, 0, 1);
  std::string crowd;
  for (int i = 0; i < 101; ++i) crowd += ca.user("crowd@example.org").pem();
  for (const auto& [input, cause] : {std::pair(ca.user("alias@example.org").pem(), "has a CNAME"),
                                     {ca.user("u@child.example.org").pem(), "delegation"},
                                     {ca.user("u@moved.example.org").pem(), "DNAME"},
                                     {crowd, "101 records"}}) {
    const Run result = zone.sync(good + input);
    CHECK(result == 3);
    CHECK_HAS(result.err, cause);
  }
  CHECK(cert_count(zone) == 0);
  CHECK(zone.sync(good + ca.user("alias@example.org").pem(), {"--apply", "--keep-going"}) == 0);
  CHECK(cert_count(zone) == 1);
  CHECK_HAS(zone.sync(ca.user("u@w.example.org").pem(), {}).err, "will hide the records of *.w.example.org.");
}

TEST_CASE("messages are filled, and a name of 59 KB is replaced") {
  const Party ca = Party::root();
  const std::string many = users(ca, 0, 600);
  const auto large = [&] { return ca.user("large@example.org", {"nsComment=" + std::string(59'000, 'x')}); };
  for (const Software software : primaries) {
    const LiveZone zone(software, "", {.sign = true});
    CHECK_HAS(zone.sync(many).err, "applied in 5 update messages");
    CHECK(zone.sync(large().pem()) == 0);
    const std::string renewed = large().pem();
    CHECK(zone.sync(renewed) == 0);
    CHECK_HAS(zone.sync(many + renewed).err, "nothing to send");
  }
}

TEST_CASE("losing a CRL or its signer needs --force, and files are written only with --apply") {
  const Hierarchy pki;
  const LiveZone zone(Software::bind);
  CHECK(zone.sync(pki.pem({}, 5)) == 0);
  CHECK_HAS(zone.sync(pki.pem({}, 4)).err, "would lose the CRL 5 of CN=Issuing");
  for (const std::string& part : {pki.issuing.pem(), pki.issuing.crl({{}, 6}).pem()}) {
    const std::string input = pki.root.pem() + pki.root.crl({{}, 5}).pem() + part;
    CHECK(zone.sync(input, {"--prune"}) == 3);
    CHECK_HAS(zone.sync(input, {"--prune"}).err, "revoked certificates could pass");
    CHECK(zone.sync(input, {"--prune", "--force"}) == 0);
  }
  const Strings by_url{"--indirect", "--base-url", "http://pki.example.org/", "--web-root"};
  CHECK(zone.sync(pki.pem({}, 6), by_url + Strings{zone.folder() / "www"}) == 0);
  CHECK_FALSE(path_exists(zone.folder() / "www"));
  CHECK(zone.sync(pki.pem({}, 6), by_url + Strings{zone.key_file() + "/not-a-folder", "--apply"}) == 5);
  CHECK_LACKS(zone.contents(), "IPKIX");
  CHECK(zone.sync(pki.pem({}, 6), by_url + Strings{zone.folder() / "www", "--apply"}) == 0);
  CHECK(files_below(zone.folder() / "www").size() == occurrences(zone.contents(), "IPKIX"));
}

TEST_CASE("in a signed zone, a name goes from records to an alias") {
  const std::string pem = Party::root().user("j.k@example.org").pem();
  for (const Software software : primaries) {
    const LiveZone zone(software, "", {.sign = true});
    for (const Strings& options : {Strings{"--apply"}, Strings{"--apply", "--alias"}}) {
      CHECK(zone.sync(pem, options) == 0);
      CHECK_HAS(zone.sync(pem, options).err, "nothing to send");
    }
    CHECK(occurrences(zone.contents(), "IN CNAME j.k.example.org.") == 1);
  }
}

TEST_CASE(
    "an alias is not made to a name that is left out, whose records go to the other name, and one that is not in the "
    "input keeps its records") {
  const std::string pem =
      Party::self_signed({"/CN=x", {"subjectAltName=email:p@example.org,email:q@example.org"}}).pem();
  const LiveZone taken(Software::bind, "p CNAME elsewhere.invalid.\n");
  CHECK_HAS(taken.sync(pem, {"--apply", "--alias", "--keep-going"}).err, "p.example.org. (standard input) has a CNAME");
  CHECK_HAS(taken.contents(), "q.example.org. 3600 IN CERT");
  const LiveZone zone(Software::bind);
  CHECK(zone.sync(pem, {"--apply", "--alias"}) == 0);
  const std::string served = zone.server().dig({"p.example.org", "CERT"});
  CHECK(zone.sync(Party::root().user("p@example.org").pem(), {"--apply", "--alias"}) == 0);
  CHECK(zone.server().dig({"p.example.org", "CERT"}) != served);
  CHECK(zone.server().dig({"q.example.org", "CERT"}) == served);
}

TEST_CASE("aliases avoid names in use, and give way to records") {
  Keyring keyring;
  const std::string fingerprint = keyring.generate("a@example.org");
  for (const char* id : {"b@example.org", "c@example.org", "host@example.org"})
    keyring.gpg({"--quick-add-uid", fingerprint, id});
  const std::string key = keyring.gpg({"--armor", "--export"});
  const std::string more = key + Party::root().user("b@example.org").pem();
  const Strings options{"--apply", "--alias", "--also", "openpgpkey"};
  for (const Software software : primaries) {
    const LiveZone zone(software, "host A 192.0.2.1\n");
    CHECK(zone.sync(key, options) == 0);
    CHECK(occurrences(zone.contents(), "IN CNAME a.example.org.") == 2);
    CHECK_HAS(zone.contents(), "host.example.org. 3600 IN CERT");
    CHECK(zone.sync(key, options).out.empty());
    CHECK(zone.sync(more, options) == 0);
    CHECK(occurrences(zone.contents(), "b.example.org. 3600 IN CERT") == 2);
    CHECK(zone.sync(more, options).out.empty());
  }
}

TEST_CASE("nsupdate takes publish's script, twice, with the same result as sync") {
  const std::string input = users(Party::root(), 0, 400) + slurp(sample("users/first.last.pem"));
  const LiveZone zone(Software::bind);
  for (int round = 0; round < 2; ++round) zone.nsupdate(published("example.org", input, {"--format", "nsupdate"}));
  CHECK(cert_count(zone) == 402);
  CHECK_HAS(zone.sync(input).err, "nothing to send");
}

}  // namespace certdir::test::sync_test
