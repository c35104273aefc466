// Checks who may vouch for an address whose CERT name is also a host's, and where its issuer index is read.
#include "base/digest.hpp"
#include "base/encoding.hpp"
#include "tests/support/keyring.hpp"
#include "tests/support/mocks.hpp"
#include "tests/support/servers.hpp"

namespace certdir::test::name_ownership_test {
namespace {

std::string hash_of(const std::string& mailbox) { return to_hex(sha256(as_bytes(mailbox))).substr(0, 56); }

std::string smimea_line(const std::string& owner, const Party& holder) {
  return fmt::format("{} SMIMEA 3 0 0 {}\n", owner, to_hex(holder.certificate.der()));
}

std::string pkix_line(const std::string& owner, const Party& holder) {
  return cert_line(owner, 1, holder.certificate.der());
}

/// Serves a signed example.org, and the signed zone of a firm that hosts its web sites.
class TwoZones {
 public:
  TwoZones(const std::string& own, const std::string& firms)
      : firm_(signed_zone(zone_of("example.net", firms))), served_({signed_zone(zone_of("example.org", own)), firm_}) {}

  const Served& served() const { return served_; }
  Run look_up(const Strings& arguments) const {
    return served_.lookup(Strings{"--trust-anchor", served_.folder().write("firm.ds", firm_.ds)} + arguments);
  }

 private:
  Zone firm_;
  Served served_;
};

}  // namespace

TEST_CASE("DNSSEC does not vouch for an address beyond a host's alias, though a chain may") {
  Keyring keyring;
  const Party ca = Party::root();
  const std::string firms = pkix_line("site", ca.user("help@example.org")) +
                            pkix_line("site", ca.user("any@example.org")) +
                            smimea_line("site", ca.user("hashed@example.org")) +
                            cert_line("site", 3, as_bytes(keyring.exported(keyring.generate("help@example.org"))));
  const TwoZones zones("help CNAME hop\nhop CNAME site.example.net.\n* CNAME site.example.net.\n", firms);
  for (const char* address : {"help@example.org", "any@example.org", "hashed@example.org"}) {
    const Run result = zones.look_up({address});
    CHECK(result == 3);
    CHECK_HAS(result.out, "a host's alias leads to example.net.");
    CHECK(zones.look_up(zones.served().ca(ca) + Strings{address}) == 0);
  }
  CHECK(zones.look_up({"--profile", "direct", "help@example.org"}) == 3);
}

TEST_CASE("what one hashed name holds is kept when another hashed name fails") {
  Keyring keyring;
  const Party ca = Party::root();
  const std::string key = keyring.exported(keyring.generate("u@example.org"));
  const Served served(pkix_line("u", ca.user("u@example.org")) +
                      fmt::format("{}._openpgpkey OPENPGPKEY {}\n", hash_of("u"), to_base64(as_bytes(key))));
  // The address is hashed both as it is written and in lower case.
  for (const std::string& failing : {hash_of("U"), hash_of("u")}) {
    const DnsMock resolver(served.server().port(), [&](Message& answer, Transport) {
      if (answer.questions.at(0).name.text().starts_with(failing)) blank(answer, Rcode::server_failure);
      return true;
    });
    const Run result =
        certdir(Strings{"lookup", "--json", "--server", resolver.address(), "--kind", "any", "U@example.org"} +
                served.anchor_options() + served.ca(ca));
    CHECK(result == 0);
    CHECK(result.json_size("/results") == (failing == hash_of("U") ? 2 : 1));
    CHECK_HAS(result.json("/notes"), "SERVFAIL");
  }
}

TEST_CASE("an alias at or below _smimecert hands addresses over, and a stranger's record does not hide it") {
  const Party ca = Party::root(), user = ca.user("u@example.org");
  const std::string firms = smimea_line(hash_of("u") + ".keys", user) + pkix_line("site", ca.user("u@example.org"));
  for (const std::string& alias : {std::string("_smimecert DNAME keys.example.net.\n"),
                                   fmt::format("{0}._smimecert CNAME {0}.keys.example.net.\n", hash_of("u")),
                                   fmt::format("*._smimecert CNAME {}.keys.example.net.\n", hash_of("u"))}) {
    const Run result = TwoZones(alias + "u CNAME site.example.net.\n", firms).look_up({"u@example.org"});
    INFO(alias);
    CHECK(result == 0);
    CHECK(result.json("/results/0/fingerprint") == user.fingerprint());
    CHECK(result.json("/results/1/accepted") == "false");
  }
}

TEST_CASE("a host's certificate leaves its mailbox not found, and any other is the wrong name") {
  const Party ca = Party::root();
  const auto host = [&](const std::string& name) { return ca.issue({"/CN=Host", {"subjectAltName=DNS:" + name}}); };
  const TwoZones zones(pkix_line("shop", host("shop.example.org")) + pkix_line("*.apps", host("*.apps.example.org")) +
                           "help CNAME site.example.net.\n" + pkix_line("stray", host("other.example.org")) +
                           pkix_line("taken", ca.user("other@example.org")),
                       pkix_line("site", host("site.example.net")));
  for (const char* profile : {"rfc4398", "direct"}) {
    for (const char* mailbox : {"shop", "a.apps", "a.b.apps", "help"})
      CHECK_MESSAGE(zones.look_up({"--profile", profile, fmt::format("{}@example.org", mailbox)}) == 1, profile, " ",
                    mailbox);
    CHECK(zones.look_up({"--profile", profile, "taken@example.org"}).json("/results/0/reason_code") == "wrong-name");
  }
  CHECK(zones.look_up({"stray@example.org"}).json("/results/0/reason_code") == "wrong-name");
}

TEST_CASE("a wildcard alias whose target fails hides neither the hashed names nor a zone's lack of an issuer index") {
  const Party ca = Party::root();
  const Served served({signed_zone(
      zone_of("example.org", "* CNAME balancer.example.net.\n" + pkix_line("plain", ca.user("plain@example.org")) +
                                 smimea_line(hash_of("hashed") + "._smimecert", ca.user("hashed@example.org"))))});
  for (const bool is_silent : {false, true}) {
    const DnsMock resolver(served.server().port(), [is_silent](Message& answer, Transport) {
      if (answer.questions.at(0).name != Name::parse("balancer.example.net")) return true;
      blank(answer, Rcode::server_failure);
      return !is_silent;
    });
    const auto look_up = [&](const std::string& address) {
      return certdir(Strings{"lookup", "--server", resolver.address(), "--timeout", "2", address} +
                     served.anchor_options() + served.ca(ca));
    };
    CHECK(look_up("plain@example.org") == 0);
    CHECK(look_up("hashed@example.org") == 0);
    CHECK(look_up("nobody@example.org") == 5);
  }
}

TEST_CASE("a mailbox that is too long for a CERT name is asked for under its hashed names") {
  const std::string mailbox(64, 'm');
  const Served served(smimea_line(hash_of(mailbox) + "._smimecert", Party::root().user(mailbox + "@example.org")));
  for (const char* profile : {"rfc4398", "direct"})
    CHECK(served.lookup({"--profile", profile, mailbox + "@example.org"}) == 0);
  CHECK(served.lookup({std::string(70, 'x') + "@example.org"}) == 1);
  CHECK(served.lookup({"--profile", "direct", std::string(70, 'x') + "@example.org"}) == 1);
}

TEST_CASE("the issuer index is read in the address's zone, and in the zone that holds the certificate") {
  const Party ca = Party::root(), user = ca.user("u@example.org");
  const std::string revoking = ca.pem() + ca.crl({{user.certificate}}).pem();
  const TwoZones aliased("u CNAME store.example.net.\n", pkix_line("store", user) + published("example.net", revoking));
  CHECK(aliased.look_up(aliased.served().ca(ca) + Strings{"u@example.org"}).json("/results/0/reason_code") ==
        "revoked");

  const Zone child = signed_zone(zone_of("_smimecert.example.org", smimea_line(hash_of("u"), user)));
  const Served delegated(
      {signed_zone(zone_of("example.org", published("example.org", revoking) + delegation(child))), child});
  CHECK(delegated.lookup(delegated.ca(ca) + Strings{"u@example.org"}).json("/results/0/reason_code") == "revoked");
}

TEST_CASE("chain takes an SMIMEA record with the certificate, its public key, or a hash of either") {
  const Party ca = Party::root(), user = ca.user("u@example.org");
  const Folder folder;
  folder.write("u.pem", user.pem());
  const Strings selectors{"openssl x509 -in u.pem -outform DER",
                          "openssl x509 -in u.pem -noout -pubkey | openssl pkey -pubin -outform DER"};
  const Strings matchings{"cat", "openssl dgst -sha256 -binary", "openssl dgst -sha512 -binary"};
  for (std::size_t form = 0; form < 6; ++form) {
    const std::string data = to_hex(as_bytes(shell(folder, selectors[form / 3] + " | " + matchings[form % 3])));
    const auto serve = [&](int usage) {
      return Served(fmt::format("{}._smimecert SMIMEA {} {} {} {}\n", hash_of("u"), usage, form / 3, form % 3, data));
    };
    const Served served = serve(3);
    CHECK_MESSAGE(served.chain(user.pem(), {}) == 0, form);
    CHECK_MESSAGE(served.chain(ca.user("u@example.org").pem(), {}) == 3, form);
    if (form == 1) CHECK(serve(1).chain(user.pem(), {}) == 3);
  }
}

TEST_CASE("the target of a host's alias can neither revoke the mailbox's certificate nor cast doubt on its key") {
  Keyring keyring;
  const Party user = Party::root().user("u@example.org");
  const std::string key =
      published("example.org", keyring.exported(keyring.generate("u@example.org")), {"--records", "openpgpkey"});
  const TwoZones zones(
      "u CNAME site.example.net.\n" + smimea_line(hash_of("u") + "._smimecert", user) + key,
      cert_line("site", 1, Party::root().crl({{user.certificate}}).der()) + cert_line("site", 3, as_bytes("junk")));
  CHECK(zones.look_up({"--kind", "x509", "u@example.org"}) == 0);
  CHECK(zones.look_up({"--kind", "openpgp", "--revocation", "strict", "u@example.org"}) == 0);
}

}  // namespace certdir::test::name_ownership_test
