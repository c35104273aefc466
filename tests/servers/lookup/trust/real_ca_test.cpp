// Revocation as CAs really run it: deltas, key rollovers, partitions, mirrors, and sources that fail.
#include "base/text.hpp"
#include "tests/support/gateway.hpp"
#include "tests/support/mocks.hpp"
#include "tests/support/servers.hpp"

namespace certdir::test::real_ca_test {
namespace {

struct Fixture {
  Party ca = Party::root("/CN=Corp CA");
  WebServer web;
  Folder folder;
  Strings options{"--allow-private-urls", "--ca", folder.write("ca.pem", ca.pem())};

  /// Returns the exit code and the revocation status, as in "0 good".
  static std::string outcome(const Run& result) {
    return fmt::format("{} {}", result.code, result.json("/results/0/revocation"));
  }
  Run look_up(const std::string& pem, const std::string& mode, const Strings& more = {}) const {
    return Served(published("example.org", pem))
        .lookup(options + Strings{"--revocation", mode, "u@example.org"} + more);
  }
  Party user_of(const Strings& urls) const { return ca.user("u@example.org", {crl_point(urls)}); }
};

/// Accepts connections, and never answers.
TcpMock hanging_server() {
  return TcpMock([](int client) {
    while (!receive_message(client).empty()) {
    }
  });
}

}  // namespace

TEST_CASE_FIXTURE(Fixture, "a complete CRL is good only with a delta that is in date, if it announces one") {
  const Party user = user_of({web.url("base")});
  const std::string base = ca.crl({{}, 11, -3, 9, {announces_delta(web.url("delta"))}}).pem();
  const auto delta = [&](long number, int until_day) {
    return ca.crl({{}, number, -3, until_day, {delta_on(9)}}).pem();
  };
  for (const long number : {10, 11, 12})
    CHECK(outcome(look_up(user.pem() + base + delta(number, 1), "require")) == "0 good");
  CHECK(outcome(look_up(user.pem() + base + delta(12, -1), "try")) == "3 unknown");

  web.put("base", base);
  CHECK(outcome(look_up(user.pem(), "try")) == "0 unknown");
  CHECK(outcome(look_up(user.pem(), "strict")) == "5 unknown");
  web.put("delta", delta(12, -1));
  CHECK_HAS(look_up(user.pem(), "strict").json("/results/0/reason"), "delta CRL 12 of CN=Corp CA is stale");
  web.put("delta", delta(11, 1));
  CHECK(outcome(look_up(user.pem(), "require")) == "0 good");
}

TEST_CASE_FIXTURE(Fixture, "a delta at its URL ends a hold, and a newer CRL does not take back a revocation") {
  const Party user = ca.user("u@example.org");
  const std::string held =
      ca.crl({.from_day = -2, .extensions = {announces_delta(web.url("delta"))}, .held = {user.certificate}}).pem();
  CHECK(look_up(user.pem() + held, "try").json("/results/0/revocation_evidence/0/status") == "on-hold");
  web.put("delta", ca.crl({.number = 2, .extensions = {delta_on(1)}, .released = {user.certificate}}).pem());
  CHECK(outcome(look_up(user.pem() + held, "require")) == "0 good");

  const Strings old{"--crl", folder.write("old.crl", ca.crl({{user.certificate}, 1, -9, -5}).pem())};
  CHECK(outcome(look_up(user.pem() + ca.crl({{}, 2}).pem(), "try", old)) == "3 revoked");
}

TEST_CASE_FIXTURE(Fixture, "after a key rollover, the CRL of the issuing key comes first") {
  const Party old_key = ca.issue_ca({"/CN=Issuing"}), new_key = ca.issue_ca({"/CN=Issuing"});
  const std::string common = ca.crl().pem() + old_key.pem() + new_key.pem() + new_key.crl({{}, 7}).pem();
  const Party naming = old_key.user("u@example.org", {crl_point({web.url("old")})});
  CHECK(outcome(look_up(common + naming.pem(), "strict")) == "5 unknown");
  web.put("old", old_key.crl({{naming.certificate}, 3}).pem());
  CHECK(outcome(look_up(common + naming.pem(), "try")) == "3 revoked");

  const Party silent = old_key.user("u@example.org");
  CHECK(outcome(look_up(common + silent.pem(), "require")) == "0 good");
  CHECK(outcome(look_up(common + silent.pem() + old_key.crl({{}, 3, -9, -2}).pem(), "try")) == "3 unknown");
  const Strings local{"--crl", folder.write("new.crl", ca.crl().pem() + new_key.crl({{}, 7}).pem())};
  CHECK(outcome(look_up(common + silent.pem() + old_key.crl({{silent.certificate}}).pem(), "try", local)) ==
        "3 revoked");
}

TEST_CASE_FIXTURE(Fixture,
                  "a hold in a current partition stands beside a later CRL of another scope, in either order") {
  const Party user = user_of({web.url("part")});
  const auto part = [&](int until_day) {
    return ca
        .crl({.from_day = -5,
              .until_day = until_day,
              .extensions = {issuing_point(web.url("part"))},
              .held = {user.certificate}})
        .pem();
  };
  const auto with_crls = [&](const std::string& pem) {
    return outcome(look_up(user.pem(), "try", {"--crl", folder.write("crls", pem)}));
  };
  CHECK(with_crls(part(9) + ca.crl().pem()) == "3 revoked");
  CHECK(with_crls(ca.crl().pem() + part(9)) == "3 revoked");
  CHECK(with_crls(part(-3) + ca.crl().pem()) == "0 good");
}

TEST_CASE_FIXTURE(Fixture,
                  "the indirect CRL that a certificate names is fetched although its issuer's own is at hand") {
  const Party revoker = ca.issue({"/CN=Revoker", {"keyUsage=cRLSign"}});
  const Party user =
      ca.user("u@example.org", {"crlDistributionPoints=point", "[point]", "fullname=URI:" + web.url("list"),
                                "CRLissuer=dirName:revoker", "[revoker]", "CN=Revoker"});
  const std::string pem = user.pem() + revoker.pem() + ca.crl().pem();
  CHECK(outcome(look_up(pem, "strict")) == "5 unknown");
  web.put(
      "list",
      revoker.crl({.revoked = {user.certificate}, .extensions = {"issuingDistributionPoint=critical,indirectCRL:TRUE"}})
          .pem());
  CHECK(outcome(look_up(pem, "try")) == "3 revoked");
}

TEST_CASE_FIXTURE(Fixture,
                  "an IPKIX record that cannot be followed refuses, also at a guessed name or in an unsigned zone") {
  const std::string pem =
      ca.user("u@example.org", {"issuerAltName=DNS:ca.example.org", crl_point({web.put("old", ca.crl().pem())})}).pem();
  const Zone zone =
      zone_of("example.org", published("example.org", pem) + cert_line("ca", 4, as_bytes(web.url("new.crl"))));
  for (const Zone& served : {zone, signed_zone(zone)})
    CHECK(outcome(Served({served}).lookup(options + Strings{"u@example.org"})) == "5 unknown");
}

TEST_CASE_FIXTURE(Fixture, "a stale CRL in a signed zone gives way only to one that is in date") {
  const std::string pem =
      user_of({web.put("list", ca.crl({{}, 2, -5, -1}).pem())}).pem() + ca.crl({{}, 1, -9, -5}).pem();
  CHECK(outcome(look_up(pem, "try")) == "3 unknown");
  web.put("list", ca.crl({{}, 3}).pem());
  CHECK(outcome(look_up(pem, "try")) == "0 good");
}

TEST_CASE_FIXTURE(Fixture, "an issuer from outside the signed zone does not hide that zone's CRL") {
  // The CRL's key stands for the real issuer's, and `ca` for a key that somebody made to fit the user's signature.
  const Party user = ca.user("u@example.org", {"authorityInfoAccess=caIssuers;URI:" + web.put("ca", ca.pem())});
  const std::string pem = user.pem() + Party::root("/CN=Corp CA").crl({{user.certificate}}).pem();
  const Strings ask{"--allow-private-urls", "u@example.org"};
  CHECK(outcome(Served(published("example.org", pem)).lookup(ask)) == "3 revoked");
  CHECK(outcome(Served(published("example.org", pem + ca.pem())).lookup(ask)) == "0 unknown");
}

TEST_CASE_FIXTURE(Fixture, "a reissued CA certificate stands in for the revoked one, in either order") {
  const Party middle = ca.issue_ca({"/CN=Middle"});
  const Party first = middle.issue_ca({"/CN=Issuing"});
  const std::string rest =
      first.user("u@example.org").pem() + ca.pem() + middle.pem() + middle.crl({{first.certificate}}).pem();
  const Served served(published("example.org", rest));
  const auto with_issuers = [&](const std::string& pem) {
    return served.lookup({"--untrusted", folder.write("issuers.pem", pem), "u@example.org"}).code;
  };
  const std::string reissued = middle.issue_ca({.subject = "/CN=Issuing", .key = first.key}).pem();
  CHECK(with_issuers(first.pem() + reissued) == 0);
  CHECK(with_issuers(reissued + first.pem()) == 0);
  // A stale CRL still revokes the first certificate, and cannot show that the reissued one is good.
  const std::string stale = middle.crl({.revoked = {first.certificate}, .from_day = -9, .until_day = -5}).pem();
  const Served without_crl(published("example.org", first.user("u@example.org").pem() + ca.pem() + middle.pem()));
  // Issuers are tried in the order of their fingerprints, so one copy comes before the revoked one, and one after it.
  for (const bool comes_first : {true, false}) {
    Party copy = first;
    while (copy.fingerprint() == first.fingerprint() || (copy.fingerprint() < first.fingerprint()) != comes_first)
      copy = middle.issue_ca({.subject = "/CN=Issuing", .key = first.key});
    CHECK(without_crl.lookup({"--untrusted", folder.write("issuers.pem", first.pem() + copy.pem()), "--crl",
                              folder.write("stale.crl", stale), "u@example.org"}) == 3);
  }
  // An expired copy does not stand in for it, nor does one that somebody else issued.
  const Party other_root = Party::root("/CN=Other");
  for (const std::string& copy :
       {middle.issue_ca({"/CN=Issuing", {}, -9, -1, first.key}).pem(),
        other_root.issue_ca({.subject = "/CN=Issuing", .key = first.key}).pem() + other_root.pem()}) {
    CHECK(with_issuers(first.pem() + copy) == 3);
    CHECK(with_issuers(copy + first.pem()) == 3);
  }
}

TEST_CASE_FIXTURE(Fixture, "a CRL whose distribution point is its issuer's name covers a certificate that names none") {
  const Strings scope{"issuingDistributionPoint=critical,@point", "[point]", "fullname=dirName:name", "[name]",
                      "CN=Corp CA"};
  CHECK(outcome(look_up(ca.user("u@example.org").pem() + ca.crl({.extensions = scope}).pem(), "require")) == "0 good");
}

TEST_CASE_FIXTURE(Fixture,
                  "without its issuer, a certificate is revoked only by a CRL from the zone that vouches for it") {
  const Party user = ca.user("u@example.org");
  const std::string crl = ca.crl({{user.certificate}}).pem();
  CHECK(outcome(Served(published("example.org", user.pem() + crl)).lookup({"u@example.org"})) == "3 revoked");
  const Served apart({signed_zone(zone_of("example.org", published("example.org", user.pem()))),
                      zone_of("example.net", published("example.net", crl))});
  const Run result = apart.lookup({"--directory", "example.net", "u@example.org"});
  CHECK(outcome(result) == "0 unknown");
  CHECK_HAS(result.err, "cannot be verified without its issuer's certificate");
}

TEST_CASE_FIXTURE(Fixture, "a guessed name that is bogus, failing or silent counts only if nothing else settles") {
  const Party issuing =
      ca.issue_ca({"/DC=org/DC=example/DC=corp/CN=Issuing", {crl_point({web.put("root", ca.crl().pem())})}});
  const Party user = issuing.user("u@example.org", {crl_point({web.url("list")}), "authorityInfoAccess=caIssuers;URI:" +
                                                                                      web.put("ca", issuing.pem())});
  const Served served(published("example.org", user.pem()));
  const auto with_trouble = [&](std::optional<Rcode> rcode) {
    const DnsMock mock(served.server().port(), [rcode](Message& answer, Transport) {
      if (answer.questions.at(0).name.first_label() != "corp") return true;
      blank(answer, rcode.value_or(Rcode::no_error));
      return rcode.has_value();
    });
    return certdir(Strings{"lookup", "--json", "--timeout", "3", "--server", mock.address(), "u@example.org"} +
                   served.anchor_options() + options);
  };
  CHECK(with_trouble(Rcode::name_error) == 4);
  CHECK(with_trouble(Rcode::server_failure) == 5);
  web.put("list", issuing.crl().pem());
  CHECK(outcome(with_trouble(Rcode::name_error)) == "0 good");
  CHECK(outcome(with_trouble(Rcode::server_failure)) == "0 good");
  CHECK(outcome(with_trouble(std::nullopt)) == "0 good");
}

TEST_CASE_FIXTURE(Fixture, "a server that hangs costs neither its mirror nor another certificate") {
  const TcpMock hanging = hanging_server();
  const std::string dead = "http://" + hanging.address() + "/list", alive = web.put("list", ca.crl().pem());
  const Strings hurry{"--timeout", "2"};
  CHECK(look_up(user_of({alive, dead}).pem(), "require", hurry).json_size("/results/0/warnings") == 0);
  const Run second = look_up(user_of({dead, alive}).pem(), "require", hurry);
  CHECK(outcome(second) == "0 good");
  CHECK_HAS(second.json("/results/0/warnings/0"), dead + ": timed out");

  const Party retired = Party::root("/CN=Retired CA");
  const Party old = retired.user("u@example.org", {crl_point({dead})}), current = user_of({alive});
  // Records are judged in the order of their data, so the key tag 0 puts the old certificate first.
  const Served served(cert_line("u", 1, old.certificate.der()) + published("example.org", current.pem()));
  const Run both =
      served.lookup(options + hurry + served.ca(retired) + Strings{"--revocation", "strict", "u@example.org"});
  CHECK(both.json("/results/0/accepted") == "true");
  CHECK(both.json("/results/1/accepted") == "false");
}

TEST_CASE_FIXTURE(Fixture, "strict refuses what try accepts with a warning that names the source") {
  const Party other_ca = Party::root("/CN=Other CA"), forger = Party::root("/CN=Corp CA");
  const std::vector<std::tuple<std::string, std::string, int>> sources{
      {web.url("missing"), "404", 5},
      {fmt::format("http://127.0.0.1:{}/", free_port()), "connect", 5},
      {web.put("portal", "<html>Please log in</html>"), "HTML page", 5},
      {web.put("stale", ca.crl({{}, 1, -9, -2}).pem()), "is stale", 3},
      {web.put("future", ca.crl({{}, 1, 2, 9}).pem()), "is dated in the future", 3},
      {web.put("forged", forger.crl().pem()), "has a signature that does not verify", 3},
      {web.put("scope", ca.crl({.extensions = {issuing_point("http://elsewhere/")}}).pem()), "has another scope", 3},
      {web.put("other", other_ca.crl().pem()), "CN=Other CA", 3},
      {web.put("certificate", ca.pem()), "holds no CRL", 3},
      {"ldap://ca.example.org/list", "only with --ldap", 3}};
  for (const auto& [url, cause, code] : sources) {
    const std::string pem = user_of({url}).pem();
    const Run lenient = look_up(pem, "try", {"--quiet"}), strict = look_up(pem, "strict");
    CHECK(outcome(lenient) == "0 unknown");
    CHECK_HAS(lenient.err, "warning: u@example.org: revocation: " + url);
    CHECK(strict == code);
    CHECK_HAS(strict.json("/results/0/reason"), cause);
    CHECK_HAS(strict.json("/results/0/revocation_evidence/0/sources/0/problem"), cause);
  }
  const Run unnamed = look_up(ca.user("u@example.org").pem(), "strict", {"--quiet"});
  CHECK(outcome(unnamed) == "0 unknown");
  CHECK(unnamed.err == "");
}

TEST_CASE_FIXTURE(Fixture, "strict refuses while the signer of a CRL that lists the certificate cannot be fetched") {
  const Party issuing = ca.issue_ca({"/CN=Issuing"}), signer = ca.issue({"/CN=Issuing", {"keyUsage=cRLSign"}});
  const Party user = issuing.user("u@example.org");
  const Crl listing = signer.crl(
      {.revoked = {user.certificate}, .extensions = {"authorityInfoAccess=caIssuers;URI:" + web.url("signer")}});
  const std::string pem = user.pem() + issuing.pem() + ca.crl().pem() + issuing.crl().pem() + listing.pem();
  CHECK(outcome(look_up(pem, "strict")) == "5 unknown");
  web.put("signer", signer.pem());
  CHECK(outcome(look_up(pem, "strict")) == "3 revoked");
}

TEST_CASE_FIXTURE(Fixture, "the JSON gives the evidence for each certificate of the path") {
  const Party issuing = ca.issue_ca({"/CN=Issuing"});
  const Crl crl = issuing.crl({{}, 42});
  const Party user = issuing.user("u@example.org", {crl_point({web.url("gone"), web.put("list", crl.pem())})});
  const Run result = look_up(user.pem() + issuing.pem() + ca.crl().pem(), "require");
  const std::string evidence = "/results/0/revocation_evidence/";
  CHECK(result.json(evidence + "0/fingerprint") == user.fingerprint());
  CHECK(result.json(evidence + "0/sources/0/source") == web.url("list"));
  CHECK(result.json(evidence + "0/sources/0/number") == "42");
  CHECK(result.json(evidence + "0/sources/0/this_update") == format_time(crl.validity().from));
  CHECK(result.json(evidence + "0/sources/0/next_update") == format_time(crl.validity().until.value()));
  CHECK(result.json(evidence + "0/sources/1/source") == web.url("gone"));
  CHECK(result.json(evidence + "0/sources/1/used") == "false");
  CHECK(result.json(evidence + "1/status") == "good");
  CHECK_HAS(result.json(evidence + "1/sources/0/source"), "._ca.example.org.");
}

TEST_CASE_FIXTURE(Fixture, "a URL may have raw spaces, and its body stacked or mislabelled encodings") {
  const Party spaced = user_of({web.url("Corp CA.crl")});
  web.put("Corp CA.crl", ca.crl({.extensions = {issuing_point(web.url("Corp%20CA.crl"))}}).pem());
  CHECK(outcome(look_up(spaced.pem(), "require")) == "0 good");

  const std::string once = output_of({"gzip"}, ca.crl().pem()), twice = output_of({"gzip"}, once);
  for (const auto& reply : {std::pair("gzip, binary", once), {"gzip, gzip", twice}, {"gzip, gzip, UTF-8", twice}}) {
    const WebServer labelled(fmt::format("add_header Content-Encoding '{}';", reply.first));
    CHECK(outcome(look_up(user_of({labelled.put("list", reply.second)}).pem(), "require")) == "0 good");
  }
}

TEST_CASE_FIXTURE(Fixture, "of 64 partitions for each of two keys, with deltas, a lookup downloads only its own") {
  const std::array keys{ca.issue_ca({"/DC=org/DC=example/CN=Issuing"}), ca.issue_ca({"/DC=org/DC=example/CN=Issuing"})};
  const auto url = [&](std::size_t key, int partition) { return web.url(fmt::format("{}-{}", key, partition)); };
  const Party good = keys[0].user("u@example.org", {crl_point({url(0, 17)})});
  const Party revoked = keys[1].user("revoked@example.org", {crl_point({url(1, 63)})});
  std::string pem = ca.crl().pem() + keys[0].pem() + keys[1].pem() + good.pem() + revoked.pem();
  for (std::size_t key = 0; key < keys.size(); ++key) {
    for (int partition = 0; partition < 64; ++partition) {
      const std::string point = url(key, partition);
      pem += keys[key].crl({.extensions = {issuing_point(point), announces_delta(point + "+")}}).pem();
      CrlSpec delta{.number = 2, .extensions = {issuing_point(point), delta_on(1)}};
      if (point == url(1, 63)) delta.revoked = {revoked.certificate};
      pem += keys[key].crl(delta).pem();
    }
  }
  const Strings by_url{"--indirect", "--base-url", web.url("objects"), "--web-root", web.root() + "/objects"};
  for (const Strings& publishing : {Strings(), by_url}) {
    const std::string records = published("example.org", pem, publishing);
    const Served served({signed_zone(zone_of("example.org", records))}, Software::bind);
    const Strings require = options + Strings{"--revocation", "require"};
    CHECK(outcome(served.lookup(require + Strings{"u@example.org"})) == "0 good");
    // The root's CRL, and the complete CRL and the delta of one partition.
    CHECK(occurrences(join(web.requests(), ""), ".crl ") == (publishing.empty() ? 0 : 3));
    CHECK(outcome(served.lookup(require + Strings{"revoked@example.org"})) == "3 revoked");
    CHECK(occurrences(served.lookup(options + Strings{"--kind", "crl", "example.org"}).out, R"("accepted":true)") ==
          128);
    CHECK_LACKS(certdir({"audit", "--zone", "example.org", "-"}, records).err, "does not name this owner");
  }
  const Served cut(lines_without(published("example.org", pem), " 0 0 A1UEJzC"));
  CHECK(outcome(cut.lookup(options + Strings{"revoked@example.org"})) == "5 unknown");
}

TEST_CASE_FIXTURE(Fixture, "a batch notices when a --crl or --ca file changes") {
  const Party user = ca.user("u@example.org");
  const Served served(published("example.org", user.pem()));
  folder.write("crls/first.crl", ca.crl().pem());
  Gateway gateway(served.options() + options + Strings{"--crl", folder / "crls"});
  CHECK(gateway.ask("u@example.org").json("/results/0/revocation") == "good");
  const std::string revoking = ca.crl({{user.certificate}, 2}).pem();
  folder.write("crls/second.crl", revoking.substr(0, 100));
  CHECK(gateway.ask("u@example.org").json("/status") == "error");
  folder.write("crls/second.crl", revoking);
  CHECK(gateway.ask("u@example.org").json("/results/0/revocation") == "revoked");
  folder.write("ca.pem", Party::root().pem());
  CHECK_HAS(gateway.ask("u@example.org").json("/results/0/reason"), "untrusted");
}

}  // namespace certdir::test::real_ca_test
