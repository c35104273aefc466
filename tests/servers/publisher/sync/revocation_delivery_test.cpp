// Checks that revocations get out, and stay out, through restored backups, cut runs and overlapping runs.
#include <filesystem>

#include "base/files/paths.hpp"
#include "base/text.hpp"
#include "tests/support/keyring.hpp"
#include "tests/support/update_relay.hpp"

namespace certdir::test::revocation_delivery_test {
namespace {

constexpr int key_compromise = 1;

bool is_revoked(const LiveZone& zone, const Party& root, const std::string& address) {
  return has_text(zone.lookup(root, {"--json", address}).out, R"("reason_code":"revoked")");
}

Run look_up_key(const LiveZone& zone, const std::string& address) {
  return certdir({"lookup", "--server", zone.server().address(), "--dnssec", "off", "--trust", "none", address});
}

/// A CA with twelve partitions. The user is in the first.
struct Partitioned {
  static std::string point(int i) { return fmt::format("http://crl.example.org/{}", i); }

  std::string pem(long number, bool revokes_user, long filler) const {
    std::string text = ca.pem() + user.pem();
    for (int i = 0; i < 12; ++i) {
      CrlSpec spec{.number = number, .extensions = {issuing_point(point(i))}, .filler = filler};
      if (i == 0 && revokes_user) spec.revoked = {user.certificate};
      text += ca.crl(spec).pem();
    }
    return text;
  }

  Party ca = Party::root("/DC=org/DC=example/CN=CA"), user = ca.user("u@example.org", {crl_point({point(0)})});
};

}  // namespace

TEST_CASE("a restored CA cannot forget a certificate that the input or the zone has") {
  const Party ca = Party::root(), user = ca.user("u@example.org"), nameless = ca.issue({"/CN=Laptop"});
  const LiveZone zone(Software::knot);
  const std::string revoking =
      ca.crl({.revoked = {user.certificate, nameless.certificate}, .reason = key_compromise}).pem();
  CHECK(zone.sync(ca.pem() + user.pem() + revoking) == 0);

  const std::string keeps_user = ca.pem() + ca.crl({{user.certificate}, 2}).pem();
  CHECK_HAS(zone.sync(keeps_user + nameless.pem()).err, "CN=Laptop (serial " + nameless.certificate.serial());
  // The certificate leaves the zone in the same run, or the revocation turns into a hold.
  const Strings pruning{"--apply", "--prune"};
  CHECK_HAS(zone.sync(ca.pem() + ca.crl({{nameless.certificate}, 2}).pem(), pruning).err, "would be accepted again");
  CHECK(zone.sync(ca.pem() +
                  ca.crl({.revoked = {nameless.certificate}, .number = 2, .held = {user.certificate}}).pem()) == 3);

  const Run job = zone.sync(keeps_user);
  CHECK(job == 0);
  CHECK_HAS(lines_with(job.err, "warning"), nameless.certificate.serial());
  // Only an older CRL of the input still has the entry.
  CHECK(zone.sync(keeps_user + revoking + nameless.pem()) == 3);
}

TEST_CASE("a CA may drop a hold, or the entry of an expired certificate, without a word") {
  const Party ca = Party::root(), held = ca.user("h@example.org"), expired = ca.user("e@example.org", {}, -1);
  const LiveZone zone(Software::knot);
  const std::string rest = ca.pem() + held.pem() + expired.pem();
  CHECK(zone.sync(rest + ca.crl({.revoked = {expired.certificate}, .held = {held.certificate}}).pem()) == 0);
  const Run result = zone.sync(rest + ca.crl({{}, 2}).pem());
  CHECK(result == 0);
  CHECK_LACKS(result.err, "warning");
}

TEST_CASE("a run that leaves out a CRL or a revoked key fails, and a growing CRL is warned of") {
  const Party ca = Party::root();
  const LiveZone zone(Software::knot, "k 60 CNAME example.net.\n");
  const Strings options{"--apply", "--keep-going", "--max-size", "4000"};
  const auto with_entries = [&](long count) {
    return ca.pem() + ca.user(fmt::format("u{}@example.org", count)).pem() +
           ca.crl({.number = count, .filler = count}).pem();
  };
  CHECK_LACKS(zone.sync(with_entries(20), options).err, "three quarters");
  CHECK_HAS(zone.sync(with_entries(150), options).err, "three quarters");
  const std::string point = issuing_point("http://crl.example.org/1");
  CHECK_HAS(zone.sync(ca.crl({.extensions = {point}, .filler = 1200}).pem() +
                          ca.crl({.number = 2, .extensions = {point, delta_on(1)}, .filler = 1200}).pem(),
                      {})
                .err,
            "three quarters");
  const Run over = zone.sync(with_entries(400), options);
  CHECK(over == 3);
  CHECK_HAS(over.err, "is left out, so clients will not learn");
  CHECK_HAS(zone.contents(), "u400.example.org");
  CHECK(certdir({"publish", "--zone", "example.org", "--keep-going", "--max-size", "4000", "-"}, with_entries(400)) ==
        2);
  const std::string damaged_crl = "-----BEGIN X509 CRL-----\nMIIB\n-----END X509 CRL-----\n";
  CHECK(certdir({"publish", "--zone", "example.org", "--keep-going", "-"}, ca.pem() + damaged_crl) == 2);

  Keyring keyring;
  const std::string key = keyring.generate("k@example.org");
  CHECK(zone.sync(keyring.exported(key), options) == 0);
  keyring.revoke(key);
  CHECK(zone.sync(keyring.exported(key), options) == 3);
}

TEST_CASE("with --revocations-first, nothing unrelated holds a revocation back") {
  const Party ca = Party::root("/DC=org/DC=example/CN=A"), other = Party::root("/DC=org/DC=example/CN=B");
  const Party user = ca.user("u@example.org");
  Keyring keyring;
  const std::string key = keyring.generate("k@example.org"), valid_key = keyring.gpg({"--armor", "--export"});
  keyring.revoke(key);
  const std::string base = ca.pem() + other.pem() + user.pem();
  const std::string news = base + ca.crl({{user.certificate}, 2}).pem() + keyring.gpg({"--armor", "--export"}) +
                           ca.user("new@example.org").pem();
  const std::string current = other.crl({{}, 5}).pem();
  const std::vector<std::pair<std::string, int>> obstacles{{current + "-----BEGIN CERTIFICATE-----\nMIIB\n", 2},
                                                           {current + ca.user("www@example.org").pem(), 3},
                                                           {other.crl({{}, 4}).pem(), 3}};
  const std::string first = base + ca.crl().pem() + current + valid_key;
  for (const auto& [obstacle, code] : obstacles) {
    const LiveZone zone(Software::knot, "www 60 CNAME example.net.\n");
    CHECK(zone.sync(first) == 0);
    CHECK(zone.sync(news + obstacle).code == code);
    CHECK(zone.sync(news + obstacle, {"--revocations-first"}).code == code);
    CHECK_FALSE(is_revoked(zone, ca, "u@example.org"));

    const Run result = zone.sync(news + obstacle, {"--apply", "--prune", "--revocations-first"});
    CHECK(result.code == code);
    CHECK_HAS(lines_with(result.err, "only the revocations were sent"), "CRL 2 of");
    CHECK(is_revoked(zone, ca, "u@example.org"));
    CHECK(look_up_key(zone, "k@example.org") == 3);
    CHECK_LACKS(zone.contents(), "new.example.org");
    CHECK(occurrences(lines_without(zone.contents(), "_sync._ca"), " IN CERT ") == 10);
  }
}

TEST_CASE("CRLs stay served wherever their move to partition names and back is cut off") {
  const Partitioned pki;
  const LiveZone zone(Software::knot);
  CHECK(zone.sync(pki.pem(1, true, 0)) == 0);
  for (const std::string& input : {pki.pem(2, true, 300), pki.pem(3, true, 150)}) {
    int cuts = 0;
    for (; sync_around(zone, input, {"--apply"}, 2 + cuts, [] { return false; }) == 5 && cuts < 20; ++cuts) {
      CHECK(is_revoked(zone, pki.ca, "u@example.org"));
      CHECK(zone.sync(pki.pem(0, false, 0)) == 3);
    }
    CHECK(cuts > 0);
    CHECK(is_revoked(zone, pki.ca, "u@example.org"));
  }
  // The CA and its CRLs at two names, the user and the version record. The partition names are gone.
  CHECK(occurrences(zone.contents(), " IN CERT ") == 28);
}

TEST_CASE("of two overlapping runs the newer wins, whichever is interrupted") {
  const Party ca = Party::root(), user = ca.user("u@example.org");
  const auto input = [&](long number, long filler) {
    return ca.pem() + user.pem() +
           ca.crl({.revoked = std::vector(number == 3 ? 1 : 0, user.certificate), .number = number, .filler = filler})
               .pem();
  };
  for (const Software software : primaries) {
    for (const auto& [interrupted, message] : {std::pair(2, 1), {2, 2}, {3, 2}}) {
      const LiveZone zone(software, "", {.update_types = "CERT"});
      CHECK(zone.sync(input(1, 1800)) == 0);
      const std::string other = input(5 - interrupted, message == 2 ? 10 : 1800);
      CHECK(sync_around(zone, input(interrupted, 1800), {"--apply"}, message, [&] { return zone.sync(other) == 0; }) ==
            3);
      CHECK(is_revoked(zone, ca, "u@example.org"));
      CHECK_LACKS(certdir({"audit", "--zone", "example.org", "-"}, zone.contents()).out, "_sync");
    }
  }
}

TEST_CASE("an older run cannot win by changing other names than the newer, and an unrelated run goes on") {
  const Partitioned pki;
  const LiveZone zone(Software::knot, published("example.org", pki.pem(1, false, 300)));
  CHECK(sync_around(zone, pki.pem(2, false, 0), {"--apply"}, 1,
                    [&] { return zone.sync(pki.pem(3, true, 300)) == 0; }) == 3);
  CHECK(is_revoked(zone, pki.ca, "u@example.org"));
  CHECK(sync_around(zone, pki.ca.user("a@example.org").pem(), {"--apply"}, 1,
                    [&] { return zone.sync(pki.ca.user("b@example.org").pem()) == 0; }) == 0);
  CHECK_HAS(zone.contents(), "a.example.org");
}

TEST_CASE("a key that may not write the version record still changes large records, with a warning") {
  const Party ca = Party::root();
  const auto large = [&] { return ca.user("u@example.org", {"nsComment=" + std::string(40'000, 'x')}).pem(); };
  const LiveZone zone(Software::knot, "", {.update_types = "SMIMEA"});
  CHECK(zone.sync(large(), {"--apply", "--records", "smimea"}) == 0);
  const Run result = zone.sync(large(), {"--apply", "--records", "smimea"});
  CHECK(result == 0);
  CHECK_HAS(result.err, "may not update the CERT record at _sync._ca.example.org.");
}

TEST_CASE("WKD files are removed only after the zone has changed") {
  Keyring keyring;
  const std::string stays = keyring.generate("a@example.org");
  keyring.generate("b@example.org");
  const LiveZone zone(Software::knot);
  const Folder web;
  const Strings options{"--apply", "--prune", "--force", "--wkd-root", web.path()};
  CHECK(zone.sync(keyring.gpg({"--export"}), options) == 0);
  const Strings files = files_below(web / ".well-known");
  CHECK(sync_around(zone, keyring.exported(stays), options, 1, [] { return false; }) == 5);
  CHECK(files_below(web / ".well-known") == files);
  CHECK(zone.sync(keyring.exported(stays), options) == 0);
  CHECK(files_below(web / ".well-known").size() == files.size() - 2);
}

TEST_CASE("a key's revocation reaches every copy in the zone, and removes no other key") {
  Keyring keyring;
  const std::string key = keyring.generate("a@example.org"), early_export = keyring.gpg({"--armor", "--export"});
  keyring.gpg({"--quick-add-uid", key, "b@example.org"});
  const std::string published_copy = keyring.exported(key), revocation = keyring.revocation_certificate(key);
  const Strings both_types{"--apply", "--also", "openpgpkey"};
  for (const std::string& input : {early_export + revocation, revocation}) {
    const LiveZone zone(Software::knot);
    CHECK(zone.sync(published_copy, both_types + Strings{"--key-ids"}) == 0);
    CHECK(zone.sync(input, {}) != 0);
    CHECK(zone.sync(input, both_types + Strings{"--revocations-first"}) == (input == revocation ? 2 : 0));
    CHECK(look_up_key(zone, "b@example.org") == 3);
    CHECK_HAS(zone.lookup(Party::root(), {"--kind", "openpgp", "--directory", "example.org", key}).err, "revoked");
  }
  const LiveZone zone(Software::knot);
  CHECK(zone.sync(keyring.exported(keyring.generate("a@example.org"))) == 0);
  CHECK(zone.sync(early_export + revocation) == 0);
  CHECK(look_up_key(zone, "a@example.org") == 0);
}

TEST_CASE("a file that cannot be written, or a type that the key may not change, holds no other revocation back") {
  const Party ca = Party::root(), large = Party::root("/CN=Large"), user = ca.user("u@example.org");
  Keyring keyring;
  const std::string key = keyring.generate("k@example.org"), valid_key = keyring.exported(key);
  keyring.revoke(key);
  const std::string input = ca.pem() + ca.crl({{user.certificate}}).pem() + large.pem() +
                            large.crl({.filler = 4000}).pem() + keyring.gpg({"--armor", "--export"});
  const Folder folder;
  const std::string unwritable = folder.write("file", "") + "/below";
  const Strings options{"--apply", "--revocations-first", "--also", "openpgpkey", "--base-url", "http://127.0.0.1:1/"};
  for (const Strings& obstacle : {Strings{"--web-root", unwritable}, Strings{"--web-root", folder / "www"},
                                  Strings{"--web-root", folder / "www", "--backup", unwritable},
                                  Strings{"--web-root", folder / "www", "--wkd-root", unwritable}}) {
    const LiveZone zone(
        Software::knot,
        published("example.org", user.pem()) + published("example.org", valid_key, {"--also", "openpgpkey"}),
        {.update_types = "CERT"});
    CHECK(zone.sync(input, options + obstacle) != 0);
    CHECK(is_revoked(zone, ca, "u@example.org"));
  }
}

TEST_CASE("a small CRL that loses a race to an older one is sent again") {
  const Party ca = Party::root(), user = ca.user("u@example.org");
  const LiveZone zone(Software::knot);
  CHECK(zone.sync(ca.pem() + user.pem() + ca.crl().pem()) == 0);
  CHECK(sync_around(zone, ca.pem() + ca.crl({{user.certificate}, 3}).pem(), {"--apply"}, 1, [&] {
          return zone.sync(ca.crl({{}, 2}).pem()) == 0;
        }) == 3);
  CHECK(is_revoked(zone, ca, "u@example.org"));
  // A job without the CRL does not bring back what --skip-revoked has removed.
  const Strings skipping{"--apply", "--skip-revoked"};
  CHECK(zone.sync(ca.pem() + ca.crl({{user.certificate}, 4}).pem(), skipping) == 0);
  CHECK(zone.sync(user.pem(), skipping) == 0);
  CHECK_LACKS(zone.contents(), "u.example.org");
}

TEST_CASE("a CRL that enters the issuer index must have the revocations of one that it hides") {
  const Party ca = Party::root(), user = ca.user("u@example.org", {crl_point({"dns:crl.example.org?type=CERT"})});
  const LiveZone zone(Software::knot);
  const Strings at_name{"--apply", "--name", "crl"};
  CHECK(zone.sync(ca.pem() + user.pem()) == 0);
  CHECK(zone.sync(ca.crl({{user.certificate}, 5}).pem(), at_name) == 0);
  CHECK(zone.sync(ca.pem() + ca.crl({{}, 4}).pem()) == 3);
  CHECK(is_revoked(zone, ca, "u@example.org"));
  CHECK(zone.sync(ca.pem() + ca.crl({{user.certificate}, 6}).pem()) == 0);
  CHECK_HAS(zone.sync(ca.crl({{user.certificate}, 7}).pem(), at_name).err, "the issuer index has an older CRL");
}

TEST_CASE("a new CRL goes out although gpg is missing, and a run that may not publish it fails") {
  const Party ca = Party::root(), user = ca.user("u@example.org");
  Keyring keyring;
  keyring.generate("k@example.org");
  const LiveZone zone(Software::knot);
  CHECK(zone.sync(ca.pem() + user.pem() + ca.crl().pem()) == 0);
  const std::string news = ca.pem() + user.pem() + ca.crl({{user.certificate}, 2}).pem();
  CHECK(zone.sync(news, {"--apply", "--records", "smimea"}) == 3);
  CHECK(run(Strings{"env", "PATH=/no/such/folder", program_folder() + "/certdir"} + zone.sync_arguments() +
                Strings{"--apply", "--revocations-first"},
            news + keyring.gpg({"--armor", "--export"})) == 5);
  CHECK(is_revoked(zone, ca, "u@example.org"));
}

}  // namespace certdir::test::revocation_delivery_test
