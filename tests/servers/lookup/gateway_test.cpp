// Checks the interface that programs use: codes, JSON requests, the sample client, and CRL files.
#include <filesystem>

#include "base/files/paths.hpp"
#include "base/text.hpp"
#include "tests/support/gateway.hpp"
#include "tests/support/keyring.hpp"
#include "tests/support/servers.hpp"

namespace certdir::test::gateway_test {

TEST_CASE("each refusal has its code, and only an outage asks for a retry") {
  const Hierarchy pki;
  const Party gone = pki.issuing.user("gone@example.org");
  const std::string input = pki.pem({gone.certificate}) + gone.pem() +
                            pki.issuing.user("old@example.org", {}, -1).pem() +
                            Party::root("/CN=Other").user("other@example.org").pem();
  const Served served({zone_of("example.org", published("example.org", input, {"--include-expired"}) +
                                                  published("example.org", gone.pem(), {"--name", "wrong"}))});
  for (const auto& [user, code] :
       {std::pair("gone", "revoked"), {"old", "expired"}, {"other", "untrusted"}, {"wrong", "wrong-name"}}) {
    const Run result = served.lookup(served.ca(pki.root) + Strings{user + std::string("@example.org")});
    CHECK(result.json("/results/0/reason_code") == code);
    CHECK(result.json("/error_code") == "null");
    CHECK(result.json("/retry") == "false");
  }
  CHECK(served.lookup({"gone@example.org"}).json("/results/0/not_before") ==
        format_time(gone.certificate.validity().from));
  CHECK(served.lookup({"u@example.net"}).json("/error_code") == "unavailable");
  CHECK(served.lookup({"u@example.net"}).json("/retry") == "true");
  const Run replayed =
      served.lookup({"--from", served.folder().write("zone", zone_of("example.org", "").text), "u@example.net"});
  CHECK(replayed == 5);
  CHECK(replayed.json("/retry") == "false");
}

TEST_CASE("a JSON request has its own purpose and kind, and always gets one answer with its id") {
  Keyring keyring;
  const std::string signing = Party::root().user("u@example.org", {"keyUsage=digitalSignature"}).pem();
  const Served served(published("example.org", signing) +
                      published("example.org", keyring.exported(keyring.generate("u@example.org"))));
  Gateway gateway(served.options());
  const Run encrypt = gateway.ask(R"({"id": {"a": [1]}, "identity": "u@example.org", "purpose": "encrypt"})");
  CHECK(encrypt.json("/id/a/0") == "1");
  CHECK(encrypt.json("/results/0/reason_code") == "wrong-purpose");
  CHECK(encrypt.json("/results/1/accepted") == "true");
  CHECK(gateway.ask(R"({"identity": "u@example.org", "kind": "x509"})").json_size("/results") == 1);
  for (const char* rest :
       {R"("identity": "#x")", R"("identity": "")", R"("identity": 5)", R"("kind": "crl")",
        R"("identity": "u@example.org", "purpse": "sign")", R"("identity": "u@example.org", "kind": "x")"}) {
    const Run result = gateway.ask(fmt::format(R"({{"id": "q", {}}})", rest));
    CHECK(result.json("/id") == "q");
    CHECK(result.json("/error_code") == "bad-input");
  }
  for (const std::string& line : Strings{"{broken", "{\"id\":" + std::string(50'000, '[')})
    CHECK(gateway.ask(line).json("/error_code") == "bad-input");
  CHECK(gateway.ask("u@example.org").json("/status") == "accepted");
}

TEST_CASE("the sample client encrypts with openssl and gpg, and says what to do otherwise") {
  Keyring keyring;
  const Party ca = Party::root(), alice = ca.user("alice@example.org"), gone = ca.user("gone@example.org");
  const Served served(
      published("example.org", ca.pem() + ca.crl({{gone.certificate}}).pem() + alice.pem() + gone.pem()) +
      published("example.org", keyring.exported(keyring.generate("carol@example.org"))));
  const std::string message = served.folder().write("message", "hello");
  const Strings recipients{"alice@example.org", "carol@example.org", "nobody@example.org", "gone@example.org",
                           "u@example.net"};
  CHECK(output_of(Strings{sample("encrypt_mail.py"), message} + recipients + Strings{"--"} + served.options()) ==
        "alice@example.org: send encrypted\ncarol@example.org: send encrypted\n"
        "nobody@example.org: no key: follow your policy for unencrypted mail\ngone@example.org: bounce: revoked\n"
        "u@example.net: defer: try again later\n");
  CHECK(output_of({"openssl", "cms", "-decrypt", "-in", message + ".1.p7m", "-inkey", "/dev/stdin"}, alice.key_pem()) ==
        "hello");
  CHECK(keyring.gpg({"--decrypt", message + ".2.asc"}) == "hello");
}

TEST_CASE("--issuer fetches the CRLs of a chain file, and --on-change runs only after a change") {
  const Party root = Party::root(), issuing = root.issue_ca({"/CN=Issuing", {"subjectAltName=DNS:ca.example.org"}});
  const Party namesake = root.issue_ca({"/CN=Issuing"});
  const Folder folder;
  const std::string chain = folder.write("chain.pem", issuing.pem() + root.pem()), root_crl = root.crl().pem();
  const std::string first = issuing.crl().pem(), second = issuing.crl({{}, 2}).pem();
  const auto fetch = [&](const std::string& crl, const std::string& command) {
    const Served served(
        {zone_of("example.org", published("example.org", root_crl + namesake.pem() + namesake.crl().pem() + crl))});
    return certdir(
        Strings{"lookup", "--kind", "crl", "--issuer", chain, "-o", folder / "crls.pem", "--on-change", command} +
        served.options());
  };
  const std::string reload = "cat " + folder / "crls.pem" + " >>" + folder / "log";
  CHECK(fetch(first, reload) == 0);
  const auto written = std::filesystem::last_write_time(folder / "crls.pem");
  CHECK(fetch(first, reload) == 0);
  CHECK(fetch("", reload) == 3);
  CHECK(slurp(folder / "log") == first + root_crl);
  CHECK((std::filesystem::last_write_time(folder / "crls.pem") == written));
  const Run failed = fetch(second, "exit 7");
  CHECK(failed == 5);
  CHECK_HAS(failed.err, "status 7");
  CHECK(slurp(folder / "crls.pem") == second + root_crl);
}

}  // namespace certdir::test::gateway_test
