// Checks what audit offers to monitoring systems, and that it reads the zones of other software.
#include "base/text.hpp"
#include "tests/support/authority.hpp"
#include "tests/support/zones.hpp"

namespace certdir::test::monitoring_test {
namespace {

Run audit(const std::string& records, const Strings& options = {}) {
  return certdir(Strings{"audit", "--zone", "example.org", "-"} + options, zone_of("example.org", records).text);
}

/// Returns the records of a CA whose CRL is in the second half of its life.
std::string aging_zone(const Party& ca) {
  return published("example.org",
                   ca.pem() + ca.user("u@example.org").pem() + ca.crl({.from_day = -29, .until_day = 1}).pem());
}

Party nearly_expired(const Party& ca, const std::string& address) {
  return ca.issue({"/CN=" + address, {"subjectAltName=email:" + address}, -300, 9});
}

}  // namespace

TEST_CASE("--fail-on makes a warning fail the audit, and --ignore drops a finding") {
  const std::string records = aging_zone(Party::root());
  CHECK(audit(records) == 0);
  CHECK(audit(records, {"--fail-on", "warning"}) == 1);
  CHECK(audit(records, {"--fail-on", "nsec", "--fail-on", "expiring"}) == 1);
  CHECK(audit(records, {"--fail-on", "nsec"}) == 0);
  CHECK(audit(records, {"--fail-on", "warning", "--ignore", "expiring", "--ignore", "lockout"}) == 0);
  CHECK_HAS(audit(records, {"--ignore", "expirng"}).err, "expiring");
  CHECK(audit(records, {"--fail-on", "expirng"}) == 2);
  CHECK(audit("", {"--fail-on", "empty"}) == 1);
}

TEST_CASE("the Nagios format has the status line and the exit codes of a plugin") {
  const std::string records = aging_zone(Party::root("/CN=A|B"));
  const std::vector<std::tuple<Strings, int, std::string>> cases{{{"--warn-days", "0"}, 0, "OK"},
                                                                 {{}, 1, "WARNING"},
                                                                 {{"--fail-on", "expiring"}, 2, "CRITICAL"},
                                                                 {{"--warn-days", "x"}, 3, "UNKNOWN"}};
  for (const auto& [options, code, state] : cases) {
    const Run result = audit(records, Strings{"--format", "nagios"} + options);
    CHECK(result == code);
    CHECK(result.out.starts_with("CERTDIR " + state + " - "));
    CHECK(occurrences(result.out, "|") == (code == 3 ? 0 : 1));
  }
}

TEST_CASE("the Prometheus format passes promtool, and a failed audit leaves its file alone") {
  const Party ca = Party::root("/CN=A \"quoted\" CA"), soon = nearly_expired(ca, "soon@example.org");
  const Folder folder;
  const Strings options{"--format", "prometheus", "-o", folder / "certdir.prom"};
  CHECK(audit(aging_zone(ca) + published("example.org", soon.pem()), options) == 0);
  const std::string metrics = slurp(folder / "certdir.prom");
  CHECK(run({"promtool", "check", "metrics"}, metrics) == 0);
  CHECK_HAS(metrics, "severity=\"warning\",check=\"expiring\"} 2\n");
  CHECK_HAS(metrics, "check=\"stale\"} 0\n");
  const std::string end = shell(folder, "date +%s -d \"$(openssl x509 -noout -enddate -in " +
                                            folder.write("soon.pem", soon.pem()) + " | cut -d= -f2)\"");
  CHECK_HAS(lines_with(metrics, "earliest_expiry"), "kind=\"x509\"} " + end);
  CHECK(audit("( broken", options) == 2);
  CHECK(slurp(folder / "certdir.prom") == metrics);
}

TEST_CASE("a certificate is not expiring once its renewal is at its name") {
  const Party ca = Party::root(), old = nearly_expired(ca, "u@example.org"), renewed = ca.user("u@example.org");
  const auto is_expiring = [&](const std::string& more) {
    return audit(published("example.org", ca.pem() + old.pem() + more), {"--fail-on", "expiring"})
               .err.find("expires soon") != std::string::npos;
  };
  CHECK_FALSE(is_expiring(renewed.pem()));
  CHECK(is_expiring(renewed.pem() + ca.crl({{renewed.certificate}}).pem()));
  CHECK(is_expiring(ca.user("u@example.org", {"extendedKeyUsage=clientAuth"}).pem()));
  CHECK(is_expiring(
      ca.issue({.subject = "/CN=Late", .extensions = {"subjectAltName=email:u@example.org"}, .from_day = 20}).pem()));
}

TEST_CASE(
    "the packaged settings fail for a CA or a CRL that needs action, and not for one person or a timely renewal") {
  const std::string config = slurp(source_path("packaging/certdir.conf"));
  const Folder folder;
  const Strings packaged{"--config", folder.write("conf", config.substr(config.find("[audit]")))};
  const Party ca = Party::root();
  const std::string base = ca.pem() + ca.user("u@example.org").pem();
  const auto code_for = [&](const std::string& input, int hours = 0) {
    return audit(published("example.org", input),
                 packaged + Strings{"--at", format_time(system_time() + std::chrono::hours(hours))})
        .code;
  };
  // Vault's CRLs last for 72 hours, and it renews them after 60.
  const std::string of_vault = ca.crl({.from_day = 0, .until_day = 3}).pem();
  CHECK(code_for(base + of_vault, 60) == 0);
  CHECK(code_for(base + of_vault, 64) == 1);
  CHECK(code_for(base + ca.crl().pem() + nearly_expired(ca, "v@example.org").pem()) == 0);
  CHECK(code_for(base) == 1);
  CHECK(code_for(ca.pem() + ca.crl({.from_day = -29, .until_day = 1}).pem()) == 1);
  const Party ending = ca.issue_ca({"/CN=Ending", {}, -300, 5});
  CHECK(code_for(base + ca.crl().pem() + ending.pem() + ending.crl().pem()) == 1);
}

TEST_CASE("audit goes on past records that it has no use for") {
  const std::string records = aging_zone(Party::root());
  for (const std::string& line : Strings{"a TA 1 8 2 abcd", "a SINK 1 0 0 AAAA", "@ ALIAS host.example.net.",
                                         "a 60 IN LUA A \"ifportup(443, {'192.0.2.1'})\"",
                                         "a TXT " + std::string(300, 'x'), "@ 0 WINS L2 C900 ( 192.0.2.1 )"}) {
    const Run result = audit(fmt::format("{0}\n{1}{0}\n", line, records), {"--json"});
    CHECK(result == 0);
    CHECK(occurrences(result.out, "unread-record") == 2);
    CHECK(occurrences(result.out, "\"kind\"") == 3);
  }
  for (const char* line : {"a CRET 1 0 0 AAAA", "a CERT 1 0 0 A!", "a CNAME", "a TXT \"open"})
    CHECK(audit(std::string(line) + "\n" + records) == 2);
  CHECK_HAS(audit(replaced(records, " 3600 IN CERT", " [AGE:3634242] 3600 CERT")).err, "3 certificate records");
}

TEST_CASE("output and format of another command in a shared config file do not apply to audit") {
  const Folder folder;
  const std::string config = folder.write("conf", "output = certs.zone\nformat = generic\n");
  const std::string zone = folder.write("certs.zone", "precious");
  CHECK(audit("", {"--config", config}) == 0);
  CHECK(slurp(zone) == "precious");
  CHECK_HAS(audit("", {"--config", folder.write("own", "[audit]\nformat = nagios\n")}).out, "CERTDIR WARNING");
}

}  // namespace certdir::test::monitoring_test
