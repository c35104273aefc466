#include "base/text.hpp"
#include "tests/support/mocks.hpp"
#include "tests/support/servers.hpp"

namespace certdir::test::revocation_test {
namespace {

constexpr int certificate_hold = 6, remove_from_crl = 8;

struct Fixture {
  Hierarchy pki;
  Party user = pki.issuing.user("u@example.org");
  Folder folder;
  Strings ca{"--ca", folder.write("root.pem", pki.root.pem())};
  Strings who{"u@example.org"};
  /// The extensions of a certificate that CN=Revoker may revoke, and of its CRL.
  Strings names_revoker{"crlDistributionPoints=point", "[point]", "CRLissuer=dirName:revoker", "[revoker]",
                        "CN=Revoker"};
  Strings indirect{"issuingDistributionPoint=critical,indirectCRL:TRUE"};

  /// Everything but the issuing CA's CRLs, and then each of `objects` as it is, whatever replaces it.
  std::string records(const Strings& objects) const {
    std::string text = published("example.org", user.pem() + pki.root.pem() + pki.issuing.pem() + pki.root.crl().pem());
    for (const std::string& pem : objects) text += published("example.org", pem);
    return text;
  }

  /// "EXIT-CODE REVOCATION"
  static std::string outcome(const Run& result) {
    return fmt::format("{} {}", result.code, result.json("/results/0/revocation"));
  }
  std::string outcome(const Strings& objects, const Strings& options = {}) const {
    return outcome(Served(records(objects)).lookup(who + ca + options));
  }
  std::string revoking() const { return pki.issuing.crl({{user.certificate}}).pem(); }
};

}  // namespace

TEST_CASE_FIXTURE(Fixture, "a revocation holds on every route") {
  const Served served(records({revoking()}));
  for (const Strings& route :
       {ca, {}, {"--trust", "dnssec"}, {"--trust", "none"}, {"--fingerprint", user.fingerprint()}, served.ca(user)}) {
    CHECK(outcome(served.lookup(who + route)) == "3 revoked");
  }
  CHECK(outcome(served.chain(user.pem(), ca)) == "3 revoked");
  CHECK(outcome(served.lookup(who + ca + Strings{"--revocation", "off"})) == "0 off");
}

TEST_CASE_FIXTURE(Fixture, "every certificate of the path is checked") {
  const Served served(
      published("example.org", user.pem() + pki.pem() + pki.root.crl({{pki.issuing.certificate}, 2}).pem()));
  CHECK_HAS(served.lookup(who + ca).json("/results/0/reason"), "its issuer, CA certificate CN=Issuing: revoked");
  CHECK(outcome(served.lookup(who)) == "3 revoked");
}

TEST_CASE_FIXTURE(Fixture, "without a CRL, try goes on and require does not") {
  CHECK(outcome(Strings()) == "0 unknown");
  CHECK(outcome(Strings(), {"--revocation", "require"}) == "3 unknown");
  CHECK(outcome(Strings(), {"--revocation", "require", "--crl", folder.write("crl", pki.issuing.crl().pem())}) ==
        "0 good");
}

TEST_CASE_FIXTURE(Fixture, "a forged CRL changes nothing, even with a forged signer beside it") {
  const Party forger = Party::root("/CN=Issuing");
  const Party forged_signer = Party::root().issue({"/CN=Issuing", {"keyUsage=cRLSign"}});
  for (const Party& signer : {forger, forged_signer}) {
    CHECK(outcome({revoking(), signer.pem(), signer.crl({{}, 9, 0}).pem()}) == "3 revoked");
    CHECK(outcome({pki.issuing.crl().pem(), signer.pem(), signer.crl({{user.certificate}, 9, 0}).pem()}) == "0 good");
    CHECK(outcome({signer.pem(), signer.crl().pem()}, {"--revocation", "require"}) == "3 unknown");
  }
}

TEST_CASE_FIXTURE(Fixture, "of two CRLs the higher number counts") {
  CHECK(outcome({pki.issuing.crl({{}, 1}).pem(), pki.issuing.crl({{user.certificate}, 2}).pem()}) == "3 revoked");
  CHECK(outcome({pki.issuing.crl({{user.certificate}, 1, -1, 9, {}, certificate_hold}).pem(),
                 pki.issuing.crl({{}, 2}).pem()}) == "0 good");
}

TEST_CASE_FIXTURE(Fixture, "a stale CRL still revokes, and in a signed zone it is no absence") {
  const std::string stale = pki.issuing.crl({{}, 1, -9, -1}).pem();
  CHECK(outcome({pki.issuing.crl({{user.certificate}, 1, -9, -1}).pem()}) == "3 revoked");
  CHECK(outcome({stale}) == "3 unknown");
  CHECK(outcome({stale}, {"--dnssec", "off"}) == "0 unknown");
}

TEST_CASE_FIXTURE(Fixture, "a delta CRL revokes, and lifts a hold") {
  const Strings announces{"freshestCRL=URI:ldap://ca.example.org/delta"}, delta{"2.5.29.27=critical,DER:020101"};
  const std::string revoking_delta = pki.issuing.crl({{user.certificate}, 2, -1, 9, delta}).pem();
  CHECK(outcome({pki.issuing.crl({{}, 1, -2, 9, announces}).pem() + revoking_delta}) == "3 revoked");
  CHECK(outcome({pki.issuing.crl({{}, 1, -2}).pem() + revoking_delta}) == "3 revoked");
  const std::string held = pki.issuing.crl({{user.certificate}, 1, -2, 9, announces, certificate_hold}).pem();
  CHECK(outcome({held}) == "3 revoked");
  CHECK(outcome({held + pki.issuing.crl({{user.certificate}, 2, -1, 9, delta, remove_from_crl}).pem()}) == "0 good");
}

TEST_CASE_FIXTURE(Fixture, "a separate CRL signer counts while it is not revoked itself") {
  const Party signer = pki.root.issue({"/CN=Issuing", {"keyUsage=cRLSign"}});
  const Strings require{"--revocation", "require"};
  CHECK(outcome({signer.pem() + signer.crl().pem()}, require) == "0 good");
  CHECK(outcome({signer.pem() + signer.crl().pem(), pki.root.crl({{signer.certificate}, 2}).pem()}, require) ==
        "3 unknown");
  const Served served(records({signer.pem() + signer.crl({{user.certificate}}).pem()}));
  CHECK(outcome(served.lookup(who + ca)) == "3 revoked");
  CHECK(outcome(served.lookup(who)) == "3 revoked");
}

TEST_CASE_FIXTURE(Fixture, "a delta on a base that is missing neither clears nor hides an older delta") {
  const std::string base = pki.issuing.crl({{}, 1, -3}).pem();
  const std::string late = pki.issuing.crl({{}, 4, -1, 9, {"2.5.29.27=critical,DER:020103"}}).pem();
  const std::string early = pki.issuing.crl({{user.certificate}, 2, -2, 9, {"2.5.29.27=critical,DER:020101"}}).pem();
  CHECK(outcome({base + early + late}) == "3 revoked");
  CHECK(outcome({base + late}) == "0 unknown");
  CHECK(outcome({pki.issuing.crl({{}, 3, -2}).pem() + late}) == "0 good");
}

TEST_CASE_FIXTURE(Fixture, "the CA's own older CRL does not mask a separate signer's") {
  const Party signer = pki.root.issue({"/CN=Issuing", {"keyUsage=cRLSign"}});
  const std::string listing = signer.pem() + signer.crl({{user.certificate}, 9}).pem();
  CHECK(outcome({listing, pki.issuing.crl({{}, 1, -2}).pem()}) == "3 revoked");
}

TEST_CASE_FIXTURE(Fixture, "a separate signer's entry revokes wherever the CA's own would") {
  const Party signer = pki.root.issue({"/CN=Issuing", {"keyUsage=cRLSign"}});
  const std::string base = signer.pem() + signer.crl({{}, 1, -9}).pem();
  const Strings on_first{"2.5.29.27=critical,DER:020101"}, on_later{"2.5.29.27=critical,DER:020105"};
  for (const CrlSpec& spec :
       {CrlSpec{{user.certificate}, 2, -1, 9, on_first}, CrlSpec{{user.certificate}, 2, -3, -1, on_first},
        CrlSpec{{user.certificate}, 6, -1, 9, on_later}, CrlSpec{{user.certificate}, 2, -3, -1}}) {
    CHECK(outcome({base, signer.crl(spec).pem()}) == "3 revoked");
  }
  const std::string held = signer.pem() + signer.crl({{user.certificate}, 1, -2, 9, {}, certificate_hold}).pem();
  CHECK(outcome({held}) == "3 revoked");
  CHECK(outcome({held, pki.issuing.crl({{}, 2}).pem()}) == "0 good");
  CHECK(outcome({held, pki.root.crl({{signer.certificate}, 2}).pem()}) == "0 unknown");
}

TEST_CASE_FIXTURE(Fixture, "the signer of a CRL is fetched from where the CRL says") {
  const WebServer web;
  user = pki.issuing.user("u@example.org", {"crlDistributionPoints=URI:" + web.url("list")});
  const Party new_key_of_ca = pki.root.issue_ca({"/CN=Issuing"});
  web.put("ca", new_key_of_ca.pem());
  const Strings says{"authorityInfoAccess=caIssuers;URI:" + web.url("ca")}, allow{"--allow-private-urls"};
  const std::string listing = new_key_of_ca.crl({{user.certificate}, 2, -1, 9, says}).pem();
  const std::string empty = new_key_of_ca.crl({{}, 2, -1, 9, says}).pem();
  CHECK(outcome({empty, pki.issuing.crl().pem()}, allow) == "0 good");
  CHECK(web.requests().empty());
  CHECK(outcome({empty}, allow) == "0 unknown");  // the issuing key's own CRL may be at the distribution point
  web.put("list", empty);
  CHECK(outcome(Strings(), allow) == "0 good");
  CHECK(outcome({listing}, allow) == "3 revoked");
  CHECK(outcome({listing, pki.issuing.crl().pem()}, allow) == "3 revoked");
  web.put("list", listing);
  CHECK(outcome(Strings(), allow) == "3 revoked");
}

TEST_CASE_FIXTURE(Fixture, "a signer that any CRL revokes clears no one, and ends no hold") {
  const Party signer = pki.root.issue({"/CN=Revoker", {"keyUsage=cRLSign"}});
  const Party roots_signer = pki.root.issue({"/CN=Root", {"keyUsage=cRLSign"}});
  const Strings delta{"2.5.29.27=critical,DER:020101"};
  const Strings elsewhere{"issuingDistributionPoint=critical,fullname:URI:ldap://ca.example.org/other"};
  const Party successor = pki.root.issue({"/CN=Revoker", {"keyUsage=cRLSign"}});
  user = pki.issuing.user("u@example.org", names_revoker);
  const std::string clears = signer.pem() + signer.crl({{}, 2, -1, 9, indirect}).pem();
  const std::string holds =
      successor.pem() + successor.crl({{user.certificate}, 1, -2, 9, indirect, certificate_hold}).pem();
  CHECK(outcome({clears}) == "0 good");
  CHECK(outcome({clears, holds}) == "0 good");
  for (const std::string& revokes : {pki.root.crl({{signer.certificate}, 2, -1, 9, delta}).pem(),
                                     pki.root.crl({{signer.certificate}, 2, -1, 9, elsewhere}).pem(),
                                     roots_signer.pem() + roots_signer.crl({{signer.certificate}, 2, -2}).pem()}) {
    CHECK(outcome({clears, revokes}, {"--revocation", "require"}) == "3 unknown");
    CHECK(outcome({clears, revokes, holds}) == "3 revoked");
  }
}

TEST_CASE_FIXTURE(Fixture, "a flawed CRL and a revoked signer do not cover for each other") {
  pki.issuing = pki.root.issue_ca({.subject = "/CN=Issuing", .key = new_key("RSA-2048")});
  user = pki.issuing.user("u@example.org");
  const Party signer = pki.root.issue({"/CN=Issuing", {"keyUsage=cRLSign"}});
  const Strings both{signer.pem() + signer.crl().pem(), pki.issuing.crl({.digest = "MD5"}).pem()};
  const std::string revokes = pki.root.crl({{signer.certificate}, 2, -1, 9, {"2.5.29.27=critical,DER:020101"}}).pem();
  CHECK(outcome({both[0]}) == "0 good");
  CHECK(outcome(both) == "3 unknown");  // the series of the issuing key comes first, even if it is flawed
  CHECK(outcome(both + Strings{revokes}) == "3 unknown");
}

TEST_CASE_FIXTURE(Fixture, "a bogus answer on the way to a local CRL's signer refuses") {
  const Party signer = pki.root.issue({"/CN=Issuing", {"keyUsage=cRLSign"}});
  const Zone directory = zone_of("example.net", "");
  const Served served({signed_zone(zone_of("example.org", records({signer.pem()}))), directory});
  const Strings stripped{"--directory", "example.net", "--trust-anchor", folder.write("ds", signed_zone(directory).ds)};
  const Strings local{
      "--untrusted", folder.write("ca.pem", pki.issuing.pem()), "--crl",
      folder.write("crls", pki.root.crl().pem() + pki.issuing.crl().pem() + signer.crl({{user.certificate}, 2}).pem())};
  CHECK(outcome(served.lookup(who + ca + local)) == "3 revoked");
  CHECK(outcome(served.lookup(who + ca + local + stripped)) == "4 unknown");
}

TEST_CASE_FIXTURE(Fixture, "the delta of an indirect CRL is fetched") {
  const WebServer web;
  const Party signer = pki.root.issue({"/CN=Revoker", {"keyUsage=cRLSign"}});
  user = pki.issuing.user("u@example.org", names_revoker);
  const std::string base =
      signer.pem() + signer.crl({{}, 1, -2, 9, indirect + Strings{"freshestCRL=URI:" + web.url("delta")}}).pem();
  CHECK(outcome({base}, {"--allow-private-urls"}) == "0 unknown");
  web.put("delta",
          signer.crl({{user.certificate}, 2, -1, 9, indirect + Strings{"2.5.29.27=critical,DER:020101"}}).pem());
  CHECK(outcome({base}, {"--allow-private-urls"}) == "3 revoked");
}

TEST_CASE_FIXTURE(Fixture, "a stranger's root above the issuer's key clears nothing, and hides no CRL") {
  const Party root = Party::root("/CN=Stranger");
  const Party copy = root.issue({.subject = "/CN=Issuing",
                                 .extensions = {"basicConstraints=critical,CA:true", "keyUsage=keyCertSign"},
                                 .key = pki.issuing.key});
  const Party signer = root.issue({"/CN=Issuing", {"keyUsage=cRLSign"}});
  const std::string decoy = published(
      "example.org", user.pem() + root.pem() + root.crl().pem() + copy.pem() + signer.pem() + signer.crl().pem());
  const Strings pinned = who + Strings{"--fingerprint", user.fingerprint(), "--revocation", "require"};
  CHECK(outcome(Served({zone_of("example.org", decoy)}).lookup(pinned)) == "3 unknown");
  CHECK(outcome(Served({zone_of("example.org", decoy + published("example.org", revoking()))}).lookup(pinned)) ==
        "3 revoked");
}

TEST_CASE_FIXTURE(Fixture, "a CRL from a key that may not sign CRLs revokes, until that key lifts the hold") {
  pki.issuing = pki.root.issue({"/CN=Issuing", {"basicConstraints=critical,CA:true", "keyUsage=keyCertSign"}});
  user = pki.issuing.user("u@example.org");
  const std::string held = pki.issuing.crl({{user.certificate}, 1, -2, 9, {}, certificate_hold}).pem();
  CHECK(outcome({held}) == "3 revoked");
  CHECK(outcome({held, pki.issuing.crl({{}, 2}).pem()}) == "0 unknown");
}

TEST_CASE_FIXTURE(Fixture, "a stale indirect CRL in a signed zone is no absence either") {
  const Party signer = pki.root.issue({"/CN=Revoker", {"keyUsage=cRLSign"}});
  user = pki.issuing.user("u@example.org", names_revoker);
  CHECK(outcome({signer.pem() + signer.crl({{}, 1, -1, 9, indirect}).pem()}) == "0 good");
  const std::string stale = signer.pem() + signer.crl({{}, 1, -9, -1, indirect}).pem();
  CHECK(outcome({stale}) == "3 unknown");
  CHECK(outcome({stale}, {"--dnssec", "off"}) == "0 unknown");
}

TEST_CASE_FIXTURE(Fixture, "a CRL that is damaged, signed with MD5 or not understood revokes and does not clear") {
  pki.issuing = pki.root.issue_ca({.subject = "/CN=Issuing", .key = new_key("RSA-2048")});
  user = pki.issuing.user("u@example.org");
  for (CrlSpec spec : {CrlSpec{.filler = 1, .damaged = true}, CrlSpec{.digest = "MD5"},
                       CrlSpec{.extensions = {"1.2.3=critical,DER:0500"}}}) {
    spec.number = 2;
    CHECK(outcome({revoking(), pki.issuing.crl(spec).pem()}, {"--dnssec", "off"}) == "3 revoked");
    CHECK(outcome({pki.issuing.crl(spec).pem()}, {"--dnssec", "off"}) == "0 unknown");
    CHECK(outcome({pki.issuing.crl(spec).pem()}) == "3 unknown");
    spec.revoked = {user.certificate};
    CHECK(outcome({pki.issuing.crl(spec).pem()}) == "3 revoked");
  }
}

TEST_CASE_FIXTURE(Fixture, "a flawed CRL costs only those certificates that no sound one clears") {
  pki.issuing = pki.root.issue_ca({.subject = "/CN=Issuing", .key = new_key("RSA-2048")});
  user = pki.issuing.user("u@example.org");
  const Crl arl = pki.issuing.crl({.extensions = {"issuingDistributionPoint=critical,onlyCA:TRUE"}, .digest = "MD5"});
  CHECK(outcome({pki.issuing.crl().pem(), arl.pem()}) == "0 good");
  CHECK(outcome({arl.pem()}) == "0 unknown");

  const Party middle = pki.root.issue_ca({.subject = "/CN=Middle", .key = new_key("RSA-2048")});
  const Party signer = middle.issue({"/CN=Issuing", {"keyUsage=cRLSign"}});
  const std::string delegated = middle.pem() + signer.pem() + signer.crl().pem();
  CHECK(outcome({delegated, middle.crl().pem()}) == "0 good");
  CHECK(outcome({delegated, middle.crl({.digest = "MD5"}).pem()}) == "0 unknown");
}

TEST_CASE_FIXTURE(Fixture, "a delta that does not count neither costs its base nor lets it clear") {
  const Party signer = pki.root.issue({"/CN=Issuing", {"keyUsage=cRLSign"}});
  const Strings announces{"freshestCRL=URI:ldap://ca.example.org/delta"};
  const std::string rest =
      signer.pem() + signer.crl({{}, 2, -1, 9, {"2.5.29.27=critical,DER:020101", "1.2.3=critical,DER:0500"}}).pem();
  CHECK(outcome({signer.crl({{user.certificate}, 1, -2, 9, announces}).pem() + rest}) == "3 revoked");
  CHECK(outcome({signer.crl({{}, 1, -2, 9, announces}).pem() + rest}) == "3 unknown");
}

TEST_CASE_FIXTURE(Fixture, "a CRL for CAs alone says nothing of a user, nor the other way round") {
  const Strings for_cas{"issuingDistributionPoint=critical,onlyCA:TRUE"};
  const std::string outrun = pki.issuing.crl({{}, 1, -2, 9, for_cas}).pem() +
                             pki.issuing.crl({{}, 4, -1, 9, for_cas + Strings{"2.5.29.27=critical,DER:020103"}}).pem();
  CHECK(outcome({pki.issuing.crl().pem(), outrun}) == "0 good");
  const Crl stale = pki.root.crl({{}, 1, -9, -1, {"issuingDistributionPoint=critical,onlyuser:TRUE"}});
  const Served served(published(
      "example.org", user.pem() + pki.root.pem() + pki.issuing.pem() + pki.issuing.crl().pem() + stale.pem()));
  CHECK(outcome(served.lookup(who + ca)) == "0 unknown");
}

TEST_CASE_FIXTURE(Fixture, "a CRL is stale in the very second of its next update") {
  const Crl crl = pki.issuing.crl({{}, 1, -1, 1});
  CHECK(outcome({crl.pem()}, {"--at", format_time(crl.validity().until.value() - Seconds(1))}) == "0 good");
  CHECK(outcome({crl.pem()}, {"--at", format_time(crl.validity().until.value())}) == "3 unknown");
}

TEST_CASE_FIXTURE(Fixture, "a stale CRL does not clear a proxy certificate either") {
  user = pki.issuing.issue({"/CN=u@example.org", {"proxyCertInfo=language:id-ppl-inheritAll"}});
  const Served served(records({pki.issuing.crl({{}, 1, -9, -1}).pem()}));
  CHECK(outcome(served.lookup(who + Strings{"--revocation", "require"})) == "3 unknown");
}

TEST_CASE_FIXTURE(Fixture, "padding the CRL's answer until libunbound cuts it is no proof of absence") {
  const Served served(records({revoking()}));
  const DnsMock mock(served.server().port(), [](Message& answer, Transport transport) {
    if (!has_text(answer.questions.at(0).name.text(), "._ca.") || answer.answers.empty()) return true;
    answer.truncated = transport == Transport::udp;
    answer.authority.clear();
    answer.additional.clear();
    if (answer.truncated) return true;
    answer.answers.push_back(answer.answers.back());
    Bytes& padding = answer.answers.back().rdata;
    padding.at(16) ^= 1;  // the key tag
    padding.resize(padding.size() + longest_message - answer.encode().size());
    return true;
  });
  const Strings local{"--untrusted", folder.write("ca.pem", pki.issuing.pem())};
  const Run result =
      certdir(Strings{"lookup", "--json", "--server", mock.address()} + served.anchor_options() + who + ca + local);
  CHECK(outcome(result) == "5 unknown");
  CHECK_HAS(result.err, "bytes; publish less at this name");
}

TEST_CASE_FIXTURE(Fixture, "a worthless signature does not send the search for the CRL to another zone") {
  const Served served(records({revoking()}));
  const DnsMock mock(served.server().port(), [](Message& answer, Transport) {
    const Name owner = Name::parse("u.example.org");
    if (answer.answers.empty() || answer.answers.back().owner != owner) return true;
    Record decoy = answer.answers.back();
    decoy.rdata = ByteWriter().bytes(ByteView(decoy.rdata).first(18)).bytes(owner.wire()).bytes(Bytes(64, 1)).take();
    answer.answers.push_back(decoy);
    return true;
  });
  CHECK(outcome(certdir(Strings{"lookup", "--json", "--server", mock.address()} + served.anchor_options() + who +
                        ca)) == "3 revoked");
}

TEST_CASE_FIXTURE(Fixture, "a distribution point is fetched only if DNS has no CRL") {
  const WebServer web;
  user = pki.issuing.user("u@example.org", {"crlDistributionPoints=URI:" + web.url("list")});
  CHECK(outcome({pki.issuing.crl().pem()}, {"--allow-private-urls"}) == "0 good");
  CHECK(web.requests().empty());
  CHECK(outcome(Strings(), {"--allow-private-urls"}) == "0 unknown");
  web.put("list", revoking());
  CHECK(outcome(Strings(), {"--allow-private-urls"}) == "3 revoked");
}

TEST_CASE_FIXTURE(Fixture, "in a signed zone, a failed or bogus question about the CRL refuses") {
  const Strings local = who + Strings{"--json", "--untrusted", folder.write("ca.pem", pki.issuing.pem())};
  const Zone plain = zone_of("example.org", records({revoking()}));
  const auto hiding = [&](const Served& served, Rcode rcode, const Strings& route) {
    const DnsMock mock(served.server().port(), [rcode](Message& answer, Transport) {
      if (has_text(answer.questions.at(0).name.text(), "._ca.")) blank(answer, rcode);
      return true;
    });
    return outcome(certdir(Strings{"lookup", "--server", mock.address()} + served.anchor_options() + local + route));
  };
  const Served secure({signed_zone(plain)});
  for (const Strings& route : {ca, {}, {"--trust", "none"}}) {
    CHECK(hiding(secure, Rcode::server_failure, route) == "5 unknown");
    CHECK(hiding(secure, Rcode::name_error, route) == "4 unknown");
  }
  const Served unsigned_child({signed_zone(zone_of("org", delegation(plain))), plain});
  CHECK(hiding(unsigned_child, Rcode::server_failure, ca) == "0 unknown");
}

TEST_CASE_FIXTURE(Fixture, "--kind crl gives a verified, current CRL, and -o never goes back") {
  const Crl first = pki.issuing.crl({{}, 1}), second = pki.issuing.crl({{user.certificate}, 2});
  const Strings fetch =
      ca + Strings{"--kind", "crl", "--directory", "example.org", "CN=Issuing", "-o", folder / "out.crl"};
  const auto fetch_from = [&](const Strings& objects) {
    const Served served(records(objects));
    return certdir(Strings{"lookup"} + served.options() + fetch);
  };
  CHECK(fetch_from({first.pem(), second.pem(), Party::root("/CN=Issuing").crl({{}, 9}).pem()}) == 0);
  CHECK(slurp(folder / "out.crl") == second.pem());
  const Run checked = run({"openssl", "verify", "-crl_check", "-CRLfile", folder / "out.crl", "-CAfile",
                           folder / "root.pem", "-untrusted", folder.write("ca.pem", pki.issuing.pem())},
                          user.pem());
  CHECK_HAS(checked.err, "certificate revoked");

  CHECK_HAS(fetch_from({first.pem()}).err, "is older");
  CHECK(fetch_from({first.pem()}) == 3);
  CHECK(fetch_from({pki.issuing.crl({{}, 3, -9, -1}).pem()}) == 3);
  CHECK(fetch_from({pki.issuing.crl({{}, 3, -1, 9, {"1.2.3=critical,DER:0500"}}).pem()}) == 3);
  CHECK(fetch_from({}) == 1);
  CHECK(slurp(folder / "out.crl") == second.pem());
  CHECK(fetch_from({pki.issuing.crl({{}, 3}).pem()}) == 0);
}

}  // namespace certdir::test::revocation_test
