// Checks that no sync takes a revocation back, or loses what it was not asked to replace.
#include <filesystem>

#include "base/text.hpp"
#include "tests/support/keyring.hpp"
#include "tests/support/live_zone.hpp"

namespace certdir::test::revocation_guard_test {
namespace {

Strings pruning() { return {"--apply", "--prune"}; }

Run look_up_key(const LiveZone& zone, const std::string& address, const Strings& options = {}) {
  return certdir(Strings{"lookup", "--server", zone.server().address(), "--dnssec", "off", "--trust", "none", address} +
                 options);
}

}  // namespace

TEST_CASE("a run replaces at a name only the classes that it brings there") {
  const Party ca = Party::root("/DC=org/DC=example/CN=CA");
  const Party domain = ca.issue({"/CN=Domain", {"subjectAltName=DNS:example.org"}});
  const LiveZone zone(Software::knot, cert_line("@", 2, hex("00")));
  CHECK(zone.sync(ca.pem() + ca.crl().pem() + domain.pem()) == 0);
  const Run job = zone.sync(ca.crl({{}, 2}).pem());
  CHECK(job == 0);
  CHECK_HAS(job.err, "comes without its CA");
  CHECK_HAS(job.out, "  = certificate CN=Domain");
  CHECK(zone.lookup(ca, {"--revocation", "require", "example.org"}).out.starts_with(domain.pem()));
  CHECK_HAS(zone.contents(), "CERT SPKI");
  CHECK(zone.sync(ca.pem() + ca.crl({{}, 3}).pem(), pruning() + Strings{"--force"}) == 0);
  CHECK_LACKS(zone.lookup(ca, {"example.org"}).out, domain.pem());
}

TEST_CASE("what has expired is removed, with or without --prune, and counts against no guard") {
  const Party root = Party::root(), retired = root.issue_ca({.subject = "/CN=Retired", .until_day = 3});
  std::string input = root.pem() + root.crl().pem() + retired.pem() + retired.crl().pem();
  for (int i = 0; i < 8; ++i) input += root.user(fmt::format("first.last{}@example.org", i), {}, 3).pem();
  const std::string later = format_time(system_time() + std::chrono::days(5));
  for (const Strings& options : {Strings{"--apply"}, pruning(), pruning() + Strings{"--alias"}}) {
    const LiveZone zone(Software::bind);
    CHECK(zone.sync(input, options) == 0);
    CHECK(zone.sync(input, options + Strings{"--at", later}) == 0);
    CHECK_LACKS(zone.contents(), "last");
    CHECK(occurrences(zone.contents(), " IN CERT ") == 3);
  }
}

TEST_CASE("each key of a CA keeps its own CRL, and the certificate that verifies it") {
  const Party root = Party::root(), old_key = root.issue_ca({"/CN=CA"}), new_key = root.issue_ca({"/CN=CA"});
  const std::string old_crl = old_key.crl({{}, 40}).pem(), new_crl = new_key.crl({{}, 41}).pem();
  const std::string both = old_key.pem() + new_key.pem();
  const LiveZone zone(Software::knot);
  CHECK(zone.sync(both + old_crl + new_crl) == 0);
  CHECK_HAS(zone.sync(both + new_crl).err, "would lose the CRL 40 of CN=CA");
  CHECK_HAS(zone.sync(both + old_key.crl({{}, 42}).pem() + new_key.crl({{}, 1}).pem()).err, "would lose the CRL 41");
  CHECK_HAS(zone.sync(new_key.pem() + old_crl + new_crl, pruning()).err, "the certificate that verifies the CRL 40");
  CHECK(zone.sync(both + old_key.crl({{}, 41}).pem() + new_crl) == 0);
}

TEST_CASE("a newer CRL may end a hold, and may not forget a revoked certificate that is still published") {
  const Hierarchy pki;
  const Party gone = pki.issuing.user("gone@example.org"), held = pki.issuing.user("held@example.org");
  const LiveZone zone(Software::knot);
  const std::string users = pki.root.pem() + pki.issuing.pem() + gone.pem() + held.pem();
  CHECK(zone.sync(users + pki.issuing.crl({.revoked = {gone.certificate}, .held = {held.certificate}}).pem()) == 0);
  CHECK(zone.sync(users + pki.issuing.crl({{gone.certificate}, 2}).pem()) == 0);
  CHECK_HAS(zone.sync(pki.issuing.crl({{}, 3}).pem()).err, "at gone.example.org. is revoked now");
  CHECK(zone.sync(pki.issuing.crl({{}, 2}).pem()) == 3);
  CHECK_HAS(zone.lookup(pki.root, {"gone@example.org"}).err, "revoked on");
}

TEST_CASE("a stale CRL without its CA is not replaced by an older one") {
  const Party ca = Party::root();
  const LiveZone zone(Software::knot);
  CHECK(zone.sync(ca.crl({.number = 5, .from_day = -9, .until_day = -1}).pem()) == 0);
  CHECK(zone.sync(ca.crl({.number = 4, .from_day = -10}).pem()) == 3);
}

TEST_CASE("an older export undoes neither the expiry of a subkey nor the extension of a key") {
  Keyring keyring;
  const std::string key = keyring.generate("a@example.org", "future-default", "1d"), expired = keyring.exported(key);
  keyring.gpg({"--quick-set-expire", key, "never"});
  keyring.gpg({"--quick-set-expire", key, "never", "*"});
  const std::string extended = keyring.exported(key);
  keyring.gpg({"--quick-set-expire", key, "1d", "*"});
  const LiveZone zone(Software::knot);
  CHECK(zone.sync(keyring.exported(key)) == 0);
  CHECK_HAS(zone.sync(expired).err, "has been extended");
  CHECK_HAS(zone.sync(extended).err, "has the expired subkey");
}

TEST_CASE("a revoked CA stays as long as its certificates do") {
  const Hierarchy pki;
  const std::string root = pki.root.pem() + pki.root.crl({{pki.issuing.certificate}}).pem();
  const std::string user = pki.issuing.user("u@example.org").pem();
  const LiveZone zone(Software::knot);
  CHECK(zone.sync(root + pki.issuing.pem() + user, {"--apply", "--skip-revoked"}) == 0);
  CHECK_HAS(zone.sync(root + user, pruning()).err, "would be accepted again");
  CHECK_HAS(zone.sync(root + pki.issuing.pem(), {"--apply", "--skip-revoked"}).err, "nothing to send");
  CHECK(occurrences(published("example.org", root + pki.issuing.pem(), {"--skip-revoked"}), " IN CERT ") == 2);
}

TEST_CASE("a CRL by URL is compared too, from the web root or from the web server") {
  const Party ca = Party::root();
  const WebServer web;
  const LiveZone zone(Software::knot);
  const Strings by_url{"--apply", "--indirect", "--base-url", web.url(), "--web-root"};
  CHECK(zone.sync(ca.pem() + ca.crl({{}, 5}).pem(), by_url + Strings{web.root()}) == 0);
  for (const std::string& root : {web.root(), zone.folder() / "elsewhere"})
    CHECK_HAS(zone.sync(ca.pem() + ca.crl({{}, 4}).pem(), by_url + Strings{root}).err, "would lose the CRL 5");
  CHECK(web.requests().size() == 1);
  std::filesystem::remove_all(web.root());
  CHECK_HAS(zone.sync(ca.pem() + ca.crl({{}, 6}).pem(), by_url + Strings{web.root()}).err, "cannot be compared");
}

TEST_CASE("partitions may move between the index and their own names, and none may get lost") {
  const Party ca = Party::root();
  const auto partitions = [&](int count, long number) {
    std::string pem = ca.pem();
    for (int i = 0; i < count; ++i)
      pem += ca.crl({.number = number, .extensions = {issuing_point(fmt::format("http://ca.invalid/{}", i))}}).pem();
    return pem;
  };
  const LiveZone zone(Software::knot);
  CHECK(zone.sync(partitions(90, 2)) == 0);
  CHECK(zone.sync(partitions(120, 3)) == 0);
  CHECK(zone.sync(partitions(120, 2)) == 3);
  CHECK(zone.sync(partitions(90, 4)) == 3);
  CHECK(zone.sync(partitions(120, 4), pruning()) == 0);
}

TEST_CASE("CRLs whose numbers and dates disagree are both published, with a warning") {
  const Party ca = Party::root(), gone = ca.user("gone@example.org");
  const std::string high = ca.crl({.number = 90, .from_day = -2}).pem(), late = ca.crl({{gone.certificate}, 41}).pem();
  const LiveZone zone(Software::knot);
  CHECK(zone.sync(ca.pem() + gone.pem() + high) == 0);
  const Run alone = zone.sync(ca.pem() + late);
  CHECK(alone == 3);
  CHECK_HAS(alone.err, "numbers and dates disagree");
  CHECK_HAS(zone.sync(ca.pem() + high + late, {"--apply", "--quiet"}).err, "CRL 41 of CN=Root is dated later");
  CHECK(zone.sync(ca.pem() + high) == 3);
  CHECK_HAS(zone.lookup(ca, {"gone@example.org"}).err, "revoked on");
}

TEST_CASE("an older export of a key takes back no revocation of a subkey, a user ID or the key") {
  Keyring keyring;
  const std::string key = keyring.generate("a@example.org");
  keyring.gpg({"--quick-add-uid", key, "b@example.org"});
  const LiveZone zone(Software::knot);
  const std::vector<std::pair<std::function<void()>, std::string>> steps{
      {[&] { keyring.revoke_subkey(key); }, "has revoked the subkey"},
      {[&] {
         keyring.gpg({"--quick-revoke-uid", key, "b@example.org"});
       },
       "has revoked the user ID"},
      {[&] { keyring.revoke(key); }, "is revoked"}};
  CHECK(zone.sync(keyring.exported(key)) == 0);
  for (const auto& [revoke, fact] : steps) {
    const std::string older = keyring.exported(key);
    revoke();
    CHECK(zone.sync(keyring.exported(key)) == 0);
    for (const Strings& options : {Strings{"--apply"}, pruning(), Strings{"--apply", "--name", "elsewhere"}}) {
      const Run result = zone.sync(older, options);
      CHECK(result == 3);
      CHECK_HAS(result.err, fact);
    }
  }
}

TEST_CASE("where the zone holds a key, it gets the copy that shows a revoked user ID or the expiry") {
  for (const Strings& options :
       {Strings{"--apply"}, pruning(), pruning() + Strings{"--alias", "--also", "openpgpkey"}}) {
    Keyring owner, reader;
    const std::string key = owner.generate("a@example.org");
    for (const char* id : {"b@example.org", "never@example.org"}) owner.gpg({"--quick-add-uid", key, id});
    owner.gpg({"--quick-revoke-uid", key, "never@example.org"});
    reader.gpg({"--import"}, owner.exported(key));
    const LiveZone zone(Software::bind);
    CHECK(zone.sync(owner.exported(key), options) == 0);
    CHECK_LACKS(zone.contents(), "never");

    owner.gpg({"--quick-revoke-uid", key, "b@example.org"});
    CHECK(zone.sync(owner.exported(key), options) == 0);
    CHECK_HAS(zone.sync(owner.exported(key), options).err, "nothing to send");
    CHECK(look_up_key(zone, "a@example.org") == 0);
    const Run revoked = run({"env", "GNUPGHOME=" + reader.home(), "certdir", "lookup", "--server",
                             zone.server().address(), "--dnssec", "off", "--import", "b@example.org"});
    CHECK_HAS(revoked.err, "its user ID for b@example.org is revoked");
    CHECK(occurrences(reader.listing(), "uid:r:") == 2);

    owner.gpg({"--quick-set-expire", key, "1d"});
    CHECK(zone.sync(owner.exported(key), options) == 0);
    CHECK_HAS(look_up_key(zone, "a@example.org").err, "expired");
  }
}

TEST_CASE("a revoked key is published even if all its user IDs in the zone are revoked") {
  Keyring keyring;
  const std::string key = keyring.generate("a@example.net");
  keyring.gpg({"--quick-add-uid", key, "a@example.org"});
  keyring.gpg({"--quick-revoke-uid", key, "a@example.org"});
  keyring.revoke(key);
  const LiveZone zone(Software::knot, published("example.org", keyring.exported(key)));
  CHECK_HAS(look_up_key(zone, "a@example.org").err, "revoked by its owner");
}

}  // namespace certdir::test::revocation_guard_test
