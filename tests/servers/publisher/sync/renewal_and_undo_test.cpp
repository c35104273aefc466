// Checks which certificates a sync replaces, and that a sync can be undone.
#include "base/text.hpp"
#include "tests/support/keyring.hpp"
#include "tests/support/live_zone.hpp"

namespace certdir::test::renewal_and_undo_test {
namespace {

constexpr const char* address = "subjectAltName=email:u@example.org";

std::string certificate_records(const LiveZone& zone) { return lines_without(zone.contents(), " SOA "); }

}  // namespace

TEST_CASE("without --prune, a valid certificate gives way only to its renewal") {
  const Party ca = Party::root(), other_ca = Party::root("/CN=Other");
  const Party current = ca.issue({"/CN=U", {address, "extendedKeyUsage=emailProtection,codeSigning"}, -10});
  const Party revoked = ca.issue({"/CN=U", {address}});
  const LiveZone zone(Software::knot);
  CHECK(zone.sync(ca.pem() + ca.crl({{revoked.certificate}}).pem() + current.pem()) == 0);
  for (const Party& rival :
       {other_ca.issue({"/CN=U", {address}}), ca.issue({"/CN=U", {"subjectAltName=DNS:u.example.org"}}),
        ca.issue({"/CN=U", {address}, 7}), revoked, ca.issue({"/CN=U", {address, "keyUsage=digitalSignature"}}),
        ca.issue({"/CN=U", {address, "extendedKeyUsage=emailProtection"}})}) {
    const Run plan = zone.sync(rival.pem(), {});
    CHECK_HAS(lines_with(plan.out, "no renewal"), fmt::format("serial {}, fingerprint {}", current.certificate.serial(),
                                                              current.fingerprint().substr(0, 12)));
    CHECK_HAS(plan.err, "1 certificate kept");
  }
  const Run renewal = zone.sync(ca.issue({"/CN=Renamed", {address}}).pem());
  CHECK_HAS(lines_with(renewal.out, "  - "), current.certificate.serial());
  CHECK_LACKS(renewal.err, "warning");
  for (const Strings& options : {Strings{}, Strings{"--prune", "--force"}})
    CHECK_HAS(zone.sync(ca.issue({"/CN=U", {address}, -20}).pem(), options).err,
              "is older than the one that it replaces");
}

TEST_CASE("certificates that name no identity renew each other only if their alternative names are the same") {
  const Party ca = Party::root();
  const auto login = [&](const std::string& name) {
    return ca.issue({"/", {"subjectAltName=otherName:msUPN;UTF8:" + name}}).pem();
  };
  const LiveZone zone(Software::knot);
  CHECK(zone.sync(login("a@corp"), {"--apply", "--name", "u"}) == 0);
  CHECK_HAS(zone.sync(login("b@corp"), {"--name", "u"}).err, "1 certificate kept");
  CHECK_HAS(zone.sync(login("a@corp"), {"--name", "u"}).out, "  - ");
}

TEST_CASE("a certificate from a revoked key of the same CA name is no renewal") {
  const Party root = Party::root(), good = root.issue_ca({"/CN=CA"}), lost = root.issue_ca({"/CN=CA"});
  const LiveZone zone(Software::knot);
  CHECK(zone.sync(root.pem() + root.crl({{lost.certificate}}).pem() + good.pem() + lost.pem() +
                  good.user("u@example.org").pem()) == 0);
  CHECK_HAS(zone.sync(lost.user("u@example.org").pem(), {}).err, "1 certificate kept");
}

TEST_CASE("one CA's job leaves another's certificate and CRL at a name that they share") {
  const Party first = Party::root("/DC=org/DC=example/CN=A"), second = Party::root("/DC=org/DC=example/CN=B");
  const LiveZone zone(Software::knot);
  CHECK_HAS(zone.sync(first.pem() + first.crl({.filler = 3}).pem()).out, ", 3 entries, fingerprint ");
  CHECK_LACKS(zone.sync(second.pem() + second.crl().pem()).out, "  - ");
}

TEST_CASE("an end entity of another domain is not put at its DN") {
  const Party ca = Party::root();
  const auto owners = [&](const Strings& extensions) {
    return certdir({"publish", "--zone", "example.org", "-"}, ca.issue({"/DC=org/DC=example/CN=U", extensions}).pem())
        .out;
  };
  CHECK(owners({"subjectAltName=email:u@example.net"}).empty());
  CHECK(owners({"subjectAltName=email:" + std::string(70, 'u') + "@example.net"}).empty());
  CHECK_HAS(owners({}), "\nexample.org. ");
}

TEST_CASE("a backup, a transfer or any output of publish brings the zone back") {
  const Party ca = Party::root();
  Keyring keyring;
  keyring.generate("k@example.org");
  const std::string authority = ca.pem() + ca.crl().pem();
  const std::string input = authority + ca.user("first.last@example.org").pem() + keyring.gpg({"--armor", "--export"});
  const LiveZone zone(Software::bind, "www 60 CNAME example.org.\n");
  const Folder& folder = zone.folder();
  const Strings shape{"--alias", "--also", "smimea"}, options = shape + Strings{"--apply", "--prune"};
  CHECK(zone.sync(input, options + Strings{"--key-ids"}) == 0);
  const std::string original = certificate_records(zone);
  Strings copies{zone.server().dig({"+noshort", "-k", zone.key_file(), "example.org", "AXFR"})};
  for (const char* format : {"zone", "generic", "nsupdate", "json"})
    copies.push_back(
        certdir(Strings{"publish", "--zone", "example.org", "--key-ids", "--format", format, "-"} + shape, input).out);
  const Strings mistake = options + Strings{"--force", "--backup", folder / "backup"};
  CHECK(zone.sync(authority, mistake) == 0);
  CHECK(zone.sync(authority, mistake) == 0);
  copies.push_back(slurp(folder / "backup"));
  CHECK(lines_with(copies.back(), "www").empty());
  for (const std::string& copy : copies) {
    CHECK(zone.sync(copy, options) == 0);
    Strings now = lines_of(certificate_records(zone)), then = lines_of(original);
    CHECK(std::ranges::is_permutation(now, then));
    CHECK(zone.sync(authority, options + Strings{"--force"}) == 0);
  }
  CHECK_HAS(zone.sync(lines_without(copies.back(), "end of the backup")).err, "its end is missing");
}

TEST_CASE("a backup passes the guards like other input, and is not read from a folder") {
  const Party ca = Party::root(), user = ca.user("u@example.org");
  const LiveZone zone(Software::knot);
  const Folder folder;
  const std::string newer_crl = ca.crl({{user.certificate}, 2}).pem();
  CHECK(zone.sync(ca.pem() + ca.crl().pem() + user.pem()) == 0);
  CHECK(zone.sync(newer_crl, {"--apply", "--backup", folder / "backup"}) == 0);
  CHECK(zone.sync(slurp(folder / "backup"), {"--apply", "--prune"}) == 3);
  CHECK_HAS(zone.sync(newer_crl, {"--prune", folder / "backup"}).err, "in step");
  CHECK(zone.sync(newer_crl, {"--backup", folder / "backup", folder / "backup"}) == 2);
  CHECK_HAS(certdir({"publish", "--zone", "example.org", folder.path()}).err, "skipped 1 unrelated file");
}

TEST_CASE("a refused run leaves the last backup, and a first load can be undone") {
  const Party ca = Party::root();
  const LiveZone zone(Software::knot, "", {.update_types = "CERT"});
  const std::string backup = zone.folder() / "backup";
  CHECK(zone.sync(ca.user("u@example.org").pem(), {"--apply", "--backup", backup}) == 0);
  CHECK(zone.sync(ca.user("v@example.org").pem(), {"--apply", "--also", "smimea", "--backup", backup}) == 3);
  CHECK(zone.sync(slurp(backup), {"--apply", "--prune", "--force"}) == 0);
  CHECK_LACKS(zone.contents(), " CERT ");
}

}  // namespace certdir::test::renewal_and_undo_test
