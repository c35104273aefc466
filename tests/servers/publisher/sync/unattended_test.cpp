// Checks what lets sync run unattended on real servers: jobs that share a zone, trouble at one name, overrides, the
// revocations that stay behind, and dated backups.
#include "base/files/paths.hpp"
#include "base/text.hpp"
#include "tests/support/keyring.hpp"
#include "tests/support/live_zone.hpp"
#include "tests/support/service.hpp"
#include "tests/support/web_mocks.hpp"

namespace certdir::test::unattended_test {
namespace {

/// A CA with ten users, u0 to u9, whose zone is in step.
struct Staff {
  explicit Staff(Software software = Software::knot, const std::string& records = "", ServerOptions options = {})
      : zone(software, records, std::move(options)) {
    for (int i = 0; i < 10; ++i) users.push_back(ca.user(fmt::format("u{}@example.org", i)));
    REQUIRE(zone.sync(input()) == 0);
  }

  /// Returns the CA, its CRL and the first `count` users.
  std::string input(std::size_t count = 10) const {
    std::string pem = ca.pem() + crl.pem();
    for (std::size_t i = 0; i < count; ++i) pem += users[i].pem();
    return pem;
  }
  bool accepts(const std::string& address) const { return zone.lookup(ca, {address}).code == 0; }
  bool has(const std::string& label) const { return has_text(zone.contents(), "\n" + label + ".example.org."); }

  Party ca = Party::root();
  Crl crl = ca.crl();
  std::vector<Party> users;
  LiveZone zone;
};

/// Ann's first key is revoked after it was published, and she has a second.
struct ReplacedKey {
  ReplacedKey() {
    owner.revoke(first);
    revoked = owner.exported(first);
    successor = owner.exported(owner.generate("New <ann@example.org>"));
    REQUIRE(zone.sync(published, {"--apply", "--ttl", "0"}) == 0);
  }

  void replace(const Strings& options = {"--apply"}) const {
    REQUIRE(zone.sync(revoked) == 0);
    REQUIRE(zone.sync(successor, options) == 0);
  }
  Strings client_options() const { return {"--server", zone.server().address(), "--dnssec", "off", "--trust", "none"}; }

  Keyring owner;
  std::string first = owner.generate("ann@example.org"), published = owner.exported(first), revoked, successor;
  LiveZone zone{Software::knot};
};

/// Returns the value that a refusal gives for --override.
std::string override_in(const Run& refusal) {
  const std::string_view rest = std::string_view(refusal.err).substr(refusal.err.find("--override "));
  return std::string(words(rest).at(1));
}

}  // namespace

TEST_CASE("with --keep-going and --prune, a name that cannot be built keeps what it has, and the rest is sent") {
  for (const Software software : primaries) {
    const Staff staff(software, "www CNAME example.net.\n");
    const std::string input = staff.input(9) + staff.ca.user("www@example.org").pem() +
                              staff.ca.user("u0@example.org", {"nsComment=" + std::string(61'000, 'x')}).pem() +
                              staff.ca.user("new@example.org").pem();
    CHECK(staff.zone.sync(input, {"--apply", "--prune"}) == 3);
    CHECK_FALSE(staff.has("new"));
    const Run result = staff.zone.sync(input, {"--apply", "--prune", "--keep-going"});
    CHECK(result == 0);
    CHECK_HAS(result.err, "u0.example.org.");
    CHECK_HAS(result.err, "www.example.org.");
    CHECK(staff.accepts("u0@example.org"));
    CHECK(staff.accepts("new@example.org"));
    CHECK_FALSE(staff.has("u9"));
  }
}

TEST_CASE("a CRL that is left out fails the run, even with --keep-going") {
  const Staff staff;
  const Crl large = staff.ca.crl({.revoked = {staff.users[0].certificate}, .number = 2, .filler = 4000});
  const Run result = staff.zone.sync(staff.ca.pem() + large.pem() + staff.ca.user("new@example.org").pem(),
                                     {"--apply", "--keep-going"});
  CHECK(result == 3);
  CHECK_HAS(result.err, "clients will not learn of what it revokes");
  CHECK(staff.accepts("new@example.org"));
}

TEST_CASE("a CA that is missing from the input keeps its certificates, while another CA's leaver is pruned") {
  const Staff staff;
  const Party other = Party::root("/CN=Other");
  CHECK(staff.zone.sync(other.pem() + other.crl().pem() + other.user("v@example.org").pem()) == 0);
  CHECK(staff.zone.sync(staff.input(9), {"--apply", "--prune", "--keep-going"}) == 3);
  CHECK(staff.zone.lookup(other, {"v@example.org"}) == 0);
  CHECK_FALSE(staff.has("u9"));
}

TEST_CASE("--skip-revoked does not bring a certificate back if the input's CRL is dated ahead or is held back") {
  const Staff staff;
  const Strings options{"--apply", "--skip-revoked", "--keep-going"};
  const std::vector<Certificate> revoked{staff.users[0].certificate};
  const std::string certificates = staff.ca.pem() + staff.users[0].pem();
  CHECK(staff.zone.sync(certificates + staff.ca.crl({revoked, 2}).pem(), options) == 0);
  for (const CrlSpec& spec : {CrlSpec{{}, 1}, CrlSpec{{}, 9}, CrlSpec{revoked, 3, 1}}) {
    CHECK(staff.zone.sync(certificates + staff.ca.crl(spec).pem(), options) == (spec.revoked.empty() ? 3 : 0));
    CHECK_FALSE(staff.has("u0"));
  }
}

TEST_CASE("--manage leaves the other kind alone, and without it there is a warning") {
  const Staff staff;
  Keyring keyring;
  const std::string key = keyring.gpg({"--armor", "--export", keyring.generate("u0@example.org")});
  CHECK(staff.zone.sync(key, {"--apply", "--prune", "--manage", "openpgp"}) == 0);
  CHECK(staff.zone.sync(staff.input(), {"--check", "--prune", "--manage", "x509"}) == 0);
  CHECK(staff.accepts("u0@example.org"));
  CHECK_HAS(staff.zone.contents(), "PGP");
  CHECK_HAS(staff.zone.sync(staff.input(), {"--prune"}).err, "give this one --manage x509");
  CHECK(staff.zone.sync(staff.input() + key, {"--apply", "--manage", "x509"}) == 2);

  // The backup has the other job's key too.
  const Strings options{"--apply", "--prune", "--manage", "x509"};
  const std::string backup = staff.zone.folder() / "backup";
  CHECK(staff.zone.sync(staff.input(9), options + Strings{"--backup", backup}) == 0);
  CHECK(staff.zone.sync(staff.crl.pem(), options + Strings{backup}) == 0);
  CHECK(staff.accepts("u9@example.org"));
}

TEST_CASE("--manage-name limits pruning, and the guard counts within that share") {
  const Staff staff;
  const std::string ann = staff.ca.user("ann@lab.example.org").pem(), bob = staff.ca.user("bob@lab.example.org").pem();
  const Strings lab{"--apply", "--prune", "--manage-name", "*@lab.example.org"};
  CHECK(staff.zone.sync(ann + bob, lab) == 0);
  CHECK(staff.accepts("u9@example.org"));
  const Run refused = staff.zone.sync(ann, lab);
  CHECK(refused == 3);
  CHECK(staff.zone.sync(ann, lab + Strings{"--override", override_in(refused)}) == 0);
  CHECK_FALSE(staff.has("bob.lab"));
  CHECK(staff.accepts("u9@example.org"));
  CHECK(staff.zone.sync(ann + staff.users[0].pem(), lab) == 2);
}

TEST_CASE("sync warns of SMIMEA records that it no longer writes, once their certificate leaves") {
  const Staff staff;
  CHECK(staff.zone.sync(staff.input(), {"--apply", "--also", "smimea"}) == 0);
  CHECK_LACKS(staff.zone.sync(staff.input(), {"--prune"}).err, "SMIMEA");
  CHECK_HAS(staff.zone.sync(staff.input(9), {"--prune"}).err, "--also smimea");
}

TEST_CASE("an override lifts one guard for one subject") {
  ReplacedKey ann;
  const std::string bob = ann.owner.generate("bob@example.org"), old_bob = ann.owner.exported(bob);
  ann.owner.revoke(bob);
  REQUIRE(ann.zone.sync(ann.revoked + ann.owner.exported(bob)) == 0);
  const Run refused = ann.zone.sync(ann.published);
  CHECK(refused == 3);
  CHECK(override_in(refused) == "lost-revocation=" + ann.first);
  const Strings lifted{"--apply", "--override", override_in(refused)};
  CHECK(ann.zone.sync(ann.published + old_bob, lifted) == 3);
  CHECK(ann.zone.sync(ann.published, {"--apply", "--override", "mass-removal"}) == 3);
  CHECK(ann.zone.sync(ann.published, lifted) == 0);
  for (const char* wrong : {"everything", "lost-revocation=1234", "mass-removal=example.org"})
    CHECK(ann.zone.sync(ann.published, {"--override", wrong}) == 2);
}

TEST_CASE("a CA that its root has revoked is retired without an override") {
  const Party root = Party::root(), issuing = root.issue_ca({"/CN=Issuing"});
  const LiveZone zone(Software::knot);
  const std::string user = root.user("u@example.org").pem(), leaver = issuing.user("v@example.org").pem();
  CHECK(zone.sync(root.pem() + root.crl().pem() + issuing.pem() + issuing.crl().pem() + user + leaver) == 0);
  CHECK(zone.sync(root.pem() + root.crl().pem() + user, {"--apply", "--prune"}) == 3);
  CHECK(zone.sync(root.pem() + root.crl({{issuing.certificate}, 2}).pem() + user, {"--apply", "--prune"}) == 0);
  CHECK_LACKS(zone.contents(), issuing.certificate.subject().hash());
}

TEST_CASE_FIXTURE(ReplacedKey, "a replaced key's revocation stays in the zone, and --import takes it to gpg") {
  replace({"--apply", "--prune"});
  CHECK_HAS(to_upper(zone.contents()), first + ".EXAMPLE.ORG.");
  CHECK(zone.sync(successor, {"--check", "--prune"}) == 0);
  CHECK(zone.sync(published) == 3);
  Keyring correspondent;
  correspondent.gpg({"--import"}, published);
  CHECK(run(Strings{"env", "GNUPGHOME=" + correspondent.home(), program_folder() + "/certdir", "lookup", "--import",
                    "ann@example.org"} +
            client_options()) == 0);
  CHECK(occurrences(correspondent.listing(), "pub:") == 2);
  CHECK(occurrences(correspondent.listing(), "pub:r:") == 1);
}

TEST_CASE_FIXTURE(ReplacedKey, "with --indirect, the plan still shows a key's changes, and the revocation stays") {
  const Folder web;
  const Strings options{"--prune", "--indirect", "--base-url", "http://127.0.0.1:1/", "--web-root", web.path()};
  CHECK_HAS(zone.sync(revoked, options + Strings{"--apply"}).out, "revokes the key");
  CHECK(zone.sync(successor, options + Strings{"--apply"}) == 0);
  CHECK(zone.sync(successor, options + Strings{"--check"}) == 0);
  CHECK(zone.sync(published, options) == 3);
}

TEST_CASE_FIXTURE(ReplacedKey, "for a key that it has served before, serve gives the revocation that stayed behind") {
  const Service service(client_options());
  CHECK(service.fetch("/pks/lookup?op=get&search=ann@example.org") == 200);
  replace();
  const Run refreshed = service.fetch("/pks/lookup?op=get&search=0x" + first);
  CHECK(refreshed == 200);
  Keyring correspondent;
  correspondent.gpg({"--import"}, published);
  correspondent.gpg({"--import"}, refreshed.out);
  CHECK_HAS(correspondent.listing(), "pub:r:");
}

TEST_CASE("a plan says what has changed in a key, and an extended key with two addresses meets no objection") {
  Keyring keyring;
  const LiveZone zone(Software::knot);
  const std::string key = keyring.generate("a@example.org", "future-default", "2090-01-01");
  keyring.gpg({"--quick-add-uid", key, "b@example.org"});
  CHECK(zone.sync(keyring.exported(key)) == 0);
  const auto check_plan_has = [&](const std::string& change) {
    const Run result = zone.sync(keyring.exported(key));
    CHECK(result == 0);
    CHECK_HAS(result.out, change);
  };
  keyring.gpg({"--quick-set-expire", key, "2095-06-01"});
  check_plan_has("sets the expiry of the key to 2095-06-01");
  keyring.gpg({"--quick-add-key", key, "cv25519", "encr"});
  check_plan_has("adds the subkey");
  keyring.revoke_subkey(key);
  check_plan_has("revokes the subkey");
  keyring.gpg({"--quick-revoke-uid", key, "b@example.org"});
  check_plan_has("revokes the user ID");
  keyring.revoke(key);
  check_plan_has("revokes the key");
}

TEST_CASE("a CRL that is not valid yet stands beside the one in force") {
  const Staff staff;
  const Run result = staff.zone.sync(staff.ca.pem() + staff.ca.crl({.number = 2, .from_day = 3}).pem());
  CHECK(result == 0);
  CHECK_HAS(result.err, "check the CA's clock");
  CHECK(staff.zone.lookup(staff.ca, {"--revocation", "require", "u0@example.org"}) == 0);
}

TEST_CASE("aliases outlive a change of the TTL in a zone that the server signs") {
  for (const Software software : primaries) {
    const Party ca = Party::root();
    const LiveZone zone(software, "", {.sign = true});
    const std::string input = ca.issue({"/CN=A", {"subjectAltName=email:a@example.org,email:b@example.org"}}).pem();
    for (const char* ttl : {"3600", "600"}) {
      CHECK(eventually([&] { return zone.sync(input, {"--apply", "--alias", "--ttl", ttl}) == 0; }));
      CHECK(zone.lookup(ca, {"a@example.org", "b@example.org"}) == 0);
    }
  }
}

TEST_CASE("a run whose source is slow does not undo a newer run") {
  const Staff staff;
  const HttpMock slow_source([&](const HttpRequest& /*request*/) {
    staff.zone.sync(staff.input(9) + staff.ca.user("new@example.org").pem(), {"--apply", "--prune"});
    return http_response(200, staff.input());
  });
  const std::string url = fmt::format("http://127.0.0.1:{}/all.pem", slow_source.port());
  CHECK(staff.zone.sync(staff.ca.pem(), {"--apply", "--prune", url}) == 0);
  CHECK(staff.accepts("new@example.org"));
  CHECK_FALSE(staff.has("u9"));
}

TEST_CASE("a backup folder gets a file from each run that changes something, and keeps the newest 100") {
  const Staff staff;
  const Folder backups;
  backups.write("notes.txt", "");
  for (int i = 1; i <= 100; ++i) backups.write(fmt::format("example.org-20200101000000-{:03}.zone", i), "");
  const Strings options{"--apply", "--prune", "--backup", backups.path()};
  CHECK(staff.zone.sync(staff.input(), options) == 0);
  CHECK(path_exists(backups / "example.org-20200101000000-001.zone"));
  CHECK(staff.zone.sync(staff.input(9), options) == 0);
  CHECK(staff.zone.sync(staff.input(8), options) == 0);
  const Strings files = files_below(backups.path());
  REQUIRE(files.size() == 101);
  CHECK(files[0] == backups / "example.org-20200101000000-003.zone");
  CHECK(staff.zone.sync(staff.crl.pem(), {"--apply", "--prune", files[98]}) == 0);
  CHECK(staff.accepts("u9@example.org"));
}

TEST_CASE("a pattern that can match no name is an error, and one that matches none gets a warning") {
  const Staff staff;
  for (const char* option : {"--select", "--deselect", "--manage-name"}) {
    for (const char* pattern : {"@example.org", "u1@example.org,u2@example.org", "<u1@example.org>"}) {
      const Run result = staff.zone.sync(staff.input(), {option, pattern});
      CHECK(result == 2);
      CHECK_HAS(result.err, "no name can match");
    }
    const Run result = staff.zone.sync(staff.input(), {option, "u*@example.org", option, "nobody@example.org"});
    CHECK(occurrences(result.err, "matches no name") == 1);
  }
}

}  // namespace certdir::test::unattended_test
