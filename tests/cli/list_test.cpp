// Checks list, and audit on a folder.
#include "base/text.hpp"
#include "tests/support/keyring.hpp"
#include "tests/support/live_zone.hpp"

namespace certdir::test::list_test {
namespace {

struct Office {
  Office() { folder.write("in/ca.pem", pki.pem({revoked.certificate})); }

  Run run(const std::string& command, const Strings& options = {}) const {
    return certdir(Strings{command, "--zone", "example.org", folder / "in"} + options);
  }
  Party add(const std::string& address, int until_day = 365) const {
    Party user =
        pki.issuing.issue({"/CN=" + address.substr(0, 20), {"subjectAltName=email:" + address}, -20, until_day});
    folder.write("in/" + user.fingerprint() + ".pem", user.pem());
    return user;
  }

  Hierarchy pki;
  Party revoked = pki.issuing.user("gone@example.org");
  Folder folder;
};

/// Returns "HOLDER STATUS REASON SYNC" for each line of list's JSON.
Strings rows(const Run& list) {
  Strings lines;
  for (std::size_t i = 0; i < lines_of(list.out).size(); ++i)
    lines.push_back(fmt::format("{} {} {} {}", list.json("/holder", i), list.json("/status", i),
                                list.json("/reason_code", i), list.json("/sync", i)));
  return lines;
}

}  // namespace

TEST_CASE_FIXTURE(Office, "list has a row for each holder, the next expiry first, and says why one is left out") {
  add("late@example.org", 300), add("late@example.org", -1), add("soon@example.org", 100), add("old@example.org", -5);
  add("far@example.net", 200);
  folder.write("in/gone.pem", revoked.pem());
  folder.write("in/printer.pem", pki.issuing.issue({"/CN=Printer 3", {}, -2, 250}).pem());
  CHECK(rows(run("list", {"--json", "--skip-revoked"})) ==
        Strings{"old@example.org left-out expired null", "soon@example.org accepted null null",
                "far@example.net left-out other-domain null", "CN=Printer 3 left-out no-address null",
                "late@example.org accepted null null", "gone@example.org left-out revoked null"});
  CHECK_HAS(lines_with(run("list").out, "gone@"), "refused: revoked");

  const Run audit = run("audit", {"--json", "--skip-revoked", "--fail-on", "warning"});
  CHECK(audit == 1);
  CHECK(occurrences(audit.out, "severity") == 4);
  CHECK(occurrences(audit.out, R"("check":"left-out")") == 4);
  CHECK_HAS(audit.err, "printer.pem: ");

  const Run story = run("list", {"--for", "OLD@Example.org"});
  CHECK(story == 0);
  CHECK_HAS(story.out, folder / "in/");
  CHECK_HAS(story.out, "renewal");
  CHECK_LACKS(story.out, "late@");
  const Run typo = run("list", {"--for", "son@example.org"});
  CHECK(typo == 1);
  CHECK_HAS(typo.err, "did you mean soon@example.org");
}

TEST_CASE_FIXTURE(Office, "a folder passes the strictest audit until a file in it is damaged or too large") {
  add("ann@example.org");
  Keyring owner;
  folder.write("in/carol.pgp", owner.exported(owner.generate("carol@example.org")));
  const Strings strictest{"--fail-on", "warning"};
  CHECK(run("audit", strictest) == 0);
  CHECK(certdir({"audit", "--zone", "example.org", "--fail-on", "warning", folder / "in/carol.pgp"}) == 0);
  CHECK(run("audit", {"--max-size", "100"}) == 1);
  CHECK_HAS(lines_with(run("list", {"--max-size", "100"}).out, "ann@"), "left out: too large");
  const Strings by_url{"--indirect", "--base-url", "http://pki.example.org/", "--web-root", folder / "www"};
  CHECK(run("audit", strictest + by_url) == 0);
  CHECK(occurrences(run("list", by_url).out, " accepted ") == 2);
  folder.write("in/cut.pem", revoked.pem().substr(0, 300));
  CHECK(run("audit") == 1);
  CHECK_HAS(run("list").err, "cut.pem");
}

TEST_CASE_FIXTURE(Office, "a holder whose CA is left out is told why") {
  const Party old = pki.root.issue_ca({"/CN=Old", {}, -30, -1});
  folder.write("in/old.pem", old.pem() + old.crl().pem() + old.user("ann@example.org").pem());
  CHECK_HAS(run("list", {"--json", "--for", "ann@example.org"}).json("/advice"),
            "CN=Old is left out, since it expired");
}

TEST_CASE_FIXTURE(Office, "the table fits 100 columns, and a holder's date is that of its CA if that comes first") {
  add(std::string(60, 'x') + "@" + std::string(60, 'y') + ".example.org", -1);
  for (const std::string& line : lines_of(run("list").out)) CHECK(line.size() <= 100);
  add("ann@example.org", 900);
  CHECK_HAS(lines_with(run("list").out, "ann@"), format_date(pki.issuing.certificate.validity().until.value()));
}

TEST_CASE_FIXTURE(Office, "with sync's config, list shows where the input and the live zone differ") {
  const Party same = add("same@example.org", 100), left = pki.issuing.user("left@example.org", {}, 200);
  const std::string renewed = pki.issuing.user("renewed@example.org", {}, 150).pem();
  add("renewed@example.org"), add("new@example.org", 250), add("www@example.org", 300);
  const LiveZone zone(Software::knot,
                      "www CNAME elsewhere.example.net.\n" +
                          published("example.org", slurp(folder / "in/ca.pem") + same.pem() + left.pem() + renewed));
  const std::string before = zone.contents();
  const std::string config =
      folder.write("conf", fmt::format("zone = example.org\n[sync]\nserver = {}\nkey = {}\ninput = in\napply = yes\n",
                                       zone.server().address(), zone.key_file()));
  CHECK(rows(certdir({"list", "--config", config, "--json"})) ==
        Strings{"same@example.org accepted null null", "renewed@example.org accepted null replace",
                "left@example.org accepted null not-in-input", "new@example.org not-found not-published add",
                "www@example.org left-out name-in-use null"});
  CHECK_HAS(lines_with(certdir({"list", "--config", config, "--prune"}).out, "left@"), "remove");
  CHECK_HAS(certdir({"list", "--config", config, "--for", "www@example.org"}).out, "CNAME");
  CHECK(zone.contents() == before);
}

}  // namespace certdir::test::list_test
