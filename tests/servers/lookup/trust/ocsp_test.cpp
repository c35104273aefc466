// OCSP against `openssl ocsp`. It listens on every address, so it runs in a network namespace.
#include <thread>

#include "base/text.hpp"
#include "tests/support/servers.hpp"

namespace certdir::test::ocsp_test {
namespace {

struct Fixture {
  Party ca = Party::root("/CN=Corp CA");
  Strings names_responder{"authorityInfoAccess=OCSP;URI:http://127.0.0.1:2560"};
  Party good = ca.user("good@example.org", names_responder);
  Party revoked = ca.user("revoked@example.org", names_responder);
  Party unlisted = ca.user("unlisted@example.org", names_responder);
  Party responder = ca;
  std::string responder_options = "-ndays 1";
  std::string books_on_revoked = "R\t491231000000Z\t200102030405Z,keyCompromise";
  std::string more_published;
  Folder folder;

  Party delegate_of(const Party& issuer, const Strings& more = {}, int until_day = 30) const {
    return issuer.issue({"/CN=Responder", Strings{"extendedKeyUsage=OCSPSigning"} + more, -9, until_day});
  }

  /// Runs `certdir lookup ARGUMENTS` beside the responder.
  Run look_up(const std::string& arguments) const {
    folder.write("zone", zone_of("example.org",
                                 published("example.org", good.pem() + revoked.pem() + unlisted.pem() + more_published))
                             .text);
    folder.write("ca.pem", ca.pem());
    folder.write("responder.pem", responder.pem() + responder.key_pem());
    folder.write("index", fmt::format("V\t491231000000Z\t\t{}\tunknown\t/CN=good\n"
                                      "{}\t{}\tunknown\t/CN=revoked\n",
                                      good.certificate.serial(), books_on_revoked, revoked.certificate.serial()));
    return in_namespace(folder, fmt::format(": >log; stdbuf -oL openssl ocsp -index index -CA ca.pem -rsigner "
                                            "responder.pem -port 2560 -text {} >log 2>&1 &"
                                            "trap \"kill $!\" EXIT; until ss -ltn | grep -q :2560; do sleep 0.02; done;"
                                            "certdir lookup --json --server 127.0.0.1 --dnssec off --ca ca.pem {}",
                                            responder_options, arguments));
  }

  /// Returns the exit code and the revocation status, as in "0 good".
  std::string outcome(const std::string& arguments) const {
    const Run result = look_up("--allow-private-urls --ocsp --revocation strict " + arguments);
    return fmt::format("{} {}", result.code, result.json("/results/0/revocation"));
  }

  std::size_t requests() const { return occurrences(slurp(folder / "log"), "OCSP Request Data"); }
};

}  // namespace

TEST_CASE_FIXTURE(Fixture, "good, revoked and unknown, from the CA and from its delegate") {
  for (const Party& signer : {ca, delegate_of(ca)}) {
    responder = signer;
    CHECK(outcome("good@example.org") == "0 good");
    CHECK(outcome("unlisted@example.org") == "3 unknown");
    const Run result = look_up("--allow-private-urls --ocsp revoked@example.org");
    CHECK(result.json("/results/0/reason") == "revoked on 2020-01-02 (keyCompromise)");
    CHECK(result.json("/results/0/revocation_evidence/0/sources/0/source") == "http://127.0.0.1:2560");
  }
  responder_options = "-resp_key_id -resp_no_certs";
  responder = ca;
  CHECK(outcome("good@example.org") == "0 good");
}

TEST_CASE_FIXTURE(Fixture, "the state keeps a revocation that OCSP gave, and a hold until a later response lifts it") {
  const std::string final_revocation = books_on_revoked, valid = "V\t491231000000Z\t";
  books_on_revoked = "R\t491231000000Z\t200102030405Z,certificateHold";
  CHECK(outcome("--state state revoked@example.org") == "3 revoked");
  CHECK(look_up("--state state revoked@example.org") == 3);
  std::this_thread::sleep_for(Seconds(1));
  books_on_revoked = valid;
  CHECK(outcome("--state state revoked@example.org") == "0 good");
  CHECK(look_up("--state state revoked@example.org") == 0);

  books_on_revoked = final_revocation;
  CHECK(outcome("--state state revoked@example.org") == "3 revoked");
  books_on_revoked = valid;
  CHECK(outcome("--state state revoked@example.org") == "3 revoked");
  CHECK(look_up("--state state revoked@example.org").json("/results/0/revocation_evidence/0/sources/0/source") ==
        "the state");
  CHECK(outcome("--state state good@example.org") == "0 good");
  CHECK_HAS(certdir({"state", "--state", folder / "state", "list"}).out, "ocsp        " + revoked.fingerprint());
  CHECK(certdir({"state", "--state", folder / "state", "forget", revoked.fingerprint()}) == 0);
  CHECK(outcome("--state state revoked@example.org") == "0 good");
}

TEST_CASE_FIXTURE(Fixture, "a responder that the CA has not authorised clears nothing") {
  const Party sibling = Party::root("/CN=Corp CA"), below = ca.issue_ca({"/CN=Below"});
  for (const Party& signer :
       {good, sibling, delegate_of(sibling), below, delegate_of(below), delegate_of(ca, {}, -1)}) {
    responder = signer;
    responder_options = "-ndays 1 -rother " + folder.write("others.pem", below.pem() + sibling.pem());
    CHECK(outcome("good@example.org") == "3 unknown");
  }
}

TEST_CASE_FIXTURE(Fixture, "a revoked delegate clears nothing, unless the CA has exempted it") {
  for (const bool exempt : {false, true}) {
    responder = delegate_of(ca, exempt ? Strings{"noCheck=ignored"} : Strings());
    more_published = ca.crl({{responder.certificate}, 1, -9, -2}).pem();
    CHECK(outcome("good@example.org") == (exempt ? "0 good" : "3 unknown"));
  }
}

TEST_CASE_FIXTURE(Fixture, "the responder is asked only with --ocsp, through the address guard, where no CRL settles") {
  const Run disabled = look_up("--allow-private-urls --quiet revoked@example.org");
  CHECK(disabled == 0);
  CHECK_HAS(disabled.err, "http://127.0.0.1:2560: this OCSP responder is asked only with --ocsp");
  CHECK(requests() == 0);
  CHECK(look_up("--allow-private-urls --revocation strict good@example.org") == 3);
  CHECK_HAS(look_up("--ocsp --revocation strict good@example.org").json("/results/0/reason"), "--allow-private-urls");
  CHECK(requests() == 0);
  more_published = ca.crl().pem();
  CHECK(outcome("good@example.org") == "0 good");
  CHECK(requests() == 0);
}

TEST_CASE_FIXTURE(Fixture, "--at is obeyed") {
  const auto at = [](int hours) { return "--at " + format_time(system_time() + std::chrono::hours(hours)); };
  CHECK(outcome(at(23) + " good@example.org") == "0 good");
  CHECK(outcome(at(25) + " good@example.org") == "3 unknown");
  CHECK(outcome(at(-1) + " good@example.org") == "3 unknown");
  CHECK(outcome(at(-1) + " revoked@example.org") == "3 revoked");
  responder_options = "";  // Its responses then have no nextUpdate.
  CHECK(outcome(at(1) + " good@example.org") == "3 unknown");
}

TEST_CASE_FIXTURE(Fixture, "a batch shares an answer") {
  folder.write("list", "good@example.org\ngood@example.org\nrevoked@example.org\ngood@example.org\n");
  const Run result = look_up("--allow-private-urls --ocsp --revocation require --batch list");
  CHECK(occurrences(result.out, R"("status":"accepted")") == 3);
  CHECK(requests() == 2);
}

TEST_CASE_FIXTURE(Fixture, "a stored answer counts only for its certificate, and POST follows a GET that fails") {
  const WebServer web("location = /ocsp { error_page 405 =200 /answer; }");
  const Strings names_web{"authorityInfoAccess=OCSP;URI:" + web.put("ocsp", "")};
  good = ca.user("good@example.org", names_web);
  folder.write("good.pem", good.pem());
  look_up(
      "good@example.org; openssl ocsp -issuer ca.pem -sha256 -cert good.pem -url http://127.0.0.1:2560 -respout "
      "answer");
  web.put("answer", slurp(folder / "answer"));

  const Served served(published("example.org", good.pem() + ca.user("other@example.org", names_web).pem()));
  const Strings options = served.ca(ca) + Strings{"--ocsp", "--allow-private-urls", "--revocation", "require"};
  CHECK(served.lookup(options + Strings{"good@example.org"}) == 0);
  CHECK_HAS(served.lookup(options + Strings{"other@example.org"}).json("/results/0/reason"),
            "is about another certificate");
  CHECK_HAS(web.requests().at(0), "GET /ocsp/M");
  CHECK_HAS(web.requests().at(1), "POST /ocsp ");
}

}  // namespace certdir::test::ocsp_test
