// Runs certdir crls, and the lookup that shares its code, against a zone that changes.
#include <algorithm>
#include <filesystem>

#include "base/files/paths.hpp"
#include "base/text.hpp"
#include "tests/support/live_zone.hpp"
#include "tests/support/mocks.hpp"
#include "tests/support/saved_as.hpp"

namespace certdir::test::crls_test {
namespace {

struct Fixture {
  const Party root = Party::root(), staff = root.issue_ca({"/CN=Staff"}), devices = root.issue_ca({"/CN=Devices"});
  const Party leaver = staff.user("leaver@example.org");
  const Crl root_crl = root.crl(), staff_crl = staff.crl({{leaver.certificate}}), devices_crl = devices.crl();
  const LiveZone zone{Software::knot};
  const Folder folder;
  const std::string file = folder / "out/clients.crl", root_file = folder.write("root.pem", root.pem());
  const std::string all_cas = root.pem() + staff.pem() + devices.pem();

  Fixture() {
    std::filesystem::create_directory(folder / "out");
    serve(all_cas + root_crl.pem() + staff_crl.pem() + devices_crl.pem());
  }

  /// Makes `input` the whole zone, whatever the guards would say.
  void serve(const std::string& input, const Strings& options = {"--subordinates"}) const {
    REQUIRE(zone.sync(input, Strings{"--apply", "--prune", "--force"} + options) == 0);
  }

  Strings resolver() const {
    return {"--quiet", "--server",    zone.server().address(), "--dnssec",
            "off",     "--directory", "example.org",           "--allow-private-urls"};
  }
  Run crls(const Strings& options) const { return certdir(Strings{"crls", "--ca", root_file} + resolver() + options); }
  Run crls() const { return crls({"-o", file}); }
  Run lookup(const std::string& issuers, const Strings& options = {}) const {
    return certdir(Strings{"lookup", "--issuer", folder.write("issuers.pem", issuers), "-o", file} + resolver() +
                   options);
  }

  bool has(const Crl& crl) const { return has_text(slurp(file), crl.pem()); }
  std::size_t crl_count() const { return occurrences(slurp(file), "BEGIN X509 CRL"); }
  std::string listing() const { return shell(folder, "find out -printf '%p %i %C@\\n' | sort"); }
};

}  // namespace

TEST_CASE_FIXTURE(Fixture, "--subordinates lists each CA below its issuer, and other jobs and audit leave it alone") {
  const std::string hash = output_of({"openssl", "x509", "-noout", "-subject_hash"}, root.pem());
  const std::string name = fmt::format("_issued.{}._ca.example.org. ", trim(hash));
  CHECK(occurrences(zone.contents(), name) == 2);
  CHECK_LACKS(published("example.org", all_cas), "_issued");
  CHECK(zone.sync(root.pem() + root.crl({{}, 2}).pem()) == 0);
  const Run one_ca = zone.sync(staff.pem(), {"--apply", "--subordinates"});
  CHECK_HAS(one_ca.err, "nothing to send");
  CHECK_LACKS(one_ca.err, "renewal");
  CHECK(occurrences(zone.contents(), name) == 2);
  const Run audit =
      certdir({"audit", "--zone", "example.org", "--fail-on", "warning", folder.write("zone", zone.contents())});
  CHECK(audit == 0);
}

TEST_CASE_FIXTURE(Fixture, "the root alone leads to every CA's CRL, and a run without news touches nothing") {
  const Run first = crls({"-o", file, "--json", "--on-change", "echo reloaded"});
  CHECK(first == 0);
  CHECK(first.err == "reloaded\n");
  CHECK(slurp(file) == root_crl.pem() + devices_crl.pem() + staff_crl.pem());
  CHECK(lines_of(first.out).size() == 3);
  CHECK(first.json("/subject", 2) == "CN=Staff");
  CHECK(first.json("/number", 2) == "1");
  CHECK(first.json("/outcome", 2) == "updated");
  CHECK(first.json("/next_update", 2) == format_time(staff_crl.validity().until.value()));

  const std::string before = listing();
  const Run second = crls({"-o", file, "--json", "--on-change", "echo reloaded"});
  CHECK(second.err.empty());
  CHECK(second.json("/outcome", 2) == "unchanged");
  CHECK(listing() == before);
  CHECK(crls({}).out == slurp(file));
}

TEST_CASE_FIXTURE(Fixture, "a CA that does not chain to --ca gets no CRL, and neither does one below a revoked CA") {
  const Party impostor = Party::root().issue_ca({"/CN=Impostor"}), stolen = devices.issue_ca({"/CN=Stolen"});
  serve(all_cas + impostor.pem() + impostor.crl().pem() + stolen.pem() + stolen.crl({{leaver.certificate}}).pem() +
        root.crl({{devices.certificate}, 2}).pem() + staff_crl.pem() + devices_crl.pem());
  const Run result = crls();
  CHECK(result == 0);
  CHECK_HAS(result.err, "warning: CN=Devices: revoked on");
  CHECK(crl_count() == 3);
}

TEST_CASE_FIXTURE(Fixture, "a revoked or expired CA holds up no other, and keeps the CRL that the server has") {
  const Party expired = root.issue_ca({"/CN=Expired", {}, -30, -1});
  const Crl revoking = root.crl({{staff.certificate}, 2}), next = devices.crl({{}, 2});
  CHECK(lookup(all_cas + expired.pem()) == 0);
  serve(all_cas + revoking.pem() + next.pem() + staff.crl({{leaver.certificate}, 2, -1, 3000, {}, {}, 1}).pem() +
        staff.crl({{}, 3, -1, 30, {issuing_point("http://ca.example/new")}}).pem());
  const Run result = lookup(all_cas + expired.pem());
  CHECK(result == 0);
  CHECK_HAS(result.err, "CN=Staff: revoked on");
  CHECK_HAS(result.err, "CN=Expired: expired");
  CHECK(slurp(file) == revoking.pem() + staff_crl.pem() + next.pem());
}

TEST_CASE_FIXTURE(Fixture, "a CA that fails keeps its last good CRL, is named, and holds up no other") {
  const Crl last_good = staff.crl({{leaver.certificate}, 5, -2});
  serve(all_cas + root_crl.pem() + last_good.pem() + devices_crl.pem());
  REQUIRE(crls() == 0);
  long number = 1;
  const std::vector<std::pair<std::string, std::string>> faults{
      {"", "the zone has no CRL"},
      {staff.crl({{}, 4, -3}).pem(), "is older"},
      {staff.crl({{}, 1, -1}).pem(), "reset its CRL numbers"},
      {staff.crl({{}, 6, -3}).pem(), "lacks some of its entries"},
      {staff.crl({{}, 6, -2, -1}).pem(), "stale"},
      {staff.crl({{}, 6, 1}).pem(), "not yet valid"},
      {staff.crl({{}, 6, -1, 9, {"1.2.3=critical,DER:0500"}}).pem(), "critical extension"},
      {Party::root("/CN=Staff").crl({{}, 6}).pem(), "the zone has no CRL"}};
  for (const auto& fault : faults) {
    const Crl other = devices.crl({{}, ++number});
    serve(all_cas + root_crl.pem() + other.pem());
    serve(all_cas + root_crl.pem() + other.pem() + fault.first);
    const Run result = crls();
    CHECK(result == 3);
    CHECK_HAS(lines_with(result.err, "error: CN=Staff: "), fault.second);
    CHECK_LACKS(result.err, "CN=Devices");
    CHECK(slurp(file) == root_crl.pem() + other.pem() + last_good.pem());
  }
}

TEST_CASE_FIXTURE(Fixture,
                  "a stale CRL is written if there is no better one, since OpenVPN admits everyone without it") {
  const Crl stale = staff.crl({{leaver.certificate}, 2, -9, -1});
  serve(all_cas + root_crl.pem() + stale.pem() + devices_crl.pem());
  const Run result = crls();
  CHECK(result == 3);
  CHECK_HAS(result.err, "CN=Staff: the CRL 2 of CN=Staff is stale since");
  CHECK(has(stale));
}

TEST_CASE_FIXTURE(Fixture, "hiding a subordinate CA does not take its CRL away, and removing its root does") {
  REQUIRE(crls() == 0);
  const Crl next = staff.crl({{leaver.certificate}, 2});
  serve(root.pem() + staff.pem() + root_crl.pem() + next.pem(), {});
  const Run hidden = crls({"-o", file, "--json"});
  CHECK(hidden == 0);
  CHECK(hidden.json("/standing", 1) == "retired");
  CHECK(slurp(file) == root_crl.pem() + devices_crl.pem() + next.pem());

  const Party other = Party::root("/CN=Other");
  serve(other.pem() + other.crl().pem());
  folder.write("root.pem", other.pem());
  CHECK_HAS(crls().err, "the CRL 2 of CN=Staff is dropped");
  CHECK(crl_count() == 1);
  CHECK(shell(folder, "ls -A out") == "clients.crl\n");
}

TEST_CASE_FIXTURE(Fixture, "a damaged record holds up no revocation") {
  REQUIRE(crls() == 0);
  folder.write("out/.clients.crl.certdir-crls", "{\"version\":");
  const Crl next = root.crl({{staff.certificate}, 2});
  serve(root.pem() + next.pem());
  const Run result = crls();
  CHECK(result == 0);
  CHECK_HAS(result.err, "it is written anew");
  CHECK((has(next) && has(staff_crl) && has(devices_crl)));
}

TEST_CASE_FIXTURE(Fixture, "partitions whose server hangs cost only themselves") {
  const TcpMock silent([](int socket) { receive_message(socket); });
  const auto partition = [&](int index, long number, long filler) {
    return staff.crl({{}, number, -1, 30, {issuing_point(fmt::format("http://ca.example/{}", index))}, {}, filler})
        .pem();
  };
  const std::string others = all_cas + root_crl.pem() + devices_crl.pem();
  std::string first, second;
  for (int index = 1; index <= 5; ++index) first += partition(index, 1, 0), second += partition(index, 2, 200);
  serve(others + first + partition(0, 1, 0));
  REQUIRE(crls() == 0);
  const std::string in_dns = partition(0, 2, 0);
  serve(others + second + in_dns, {"--subordinates", "--max-size", "2000", "--base-url", "http://" + silent.address(),
                                   "--web-root", folder / "web"});
  const Run result = crls({"-o", file, "--timeout", "2"});
  CHECK(result == 5);
  CHECK_HAS(result.err, "error: CN=Staff: ");
  CHECK_HAS(slurp(file), in_dns);
  CHECK(crl_count() == 8);
}

TEST_CASE_FIXTURE(Fixture, "an entry that only the CRL of another cluster has gets a warning") {
  const std::string records = published("example.org", staff.pem() + staff.crl({{leaver.certificate}, 2, -2}).pem()) +
                              published("example.org", staff.pem() + staff.crl({{}, 3}).pem());
  const Run result = certdir({"crls", "--ca", folder.write("staff.pem", staff.pem()), "--dnssec", "off", "--directory",
                              "example.org", "--zone", "example.org", "--from", folder.write("zone", records)});
  CHECK(result == 0);
  CHECK_HAS(result.err, "cannot enforce the entry for the serial " + leaver.certificate.serial());
}

TEST_CASE_FIXTURE(Fixture, "what the server cannot enforce is said") {
  const Party rekeyed = root.issue_ca({"/CN=Devices"}), new_root = Party::root();
  const Crl empty = staff.crl(), new_key_crl = rekeyed.crl();
  const std::string base = all_cas + root_crl.pem() + devices_crl.pem() + empty.pem();
  serve(base + staff.crl({{}, 2, -1, 30, {delta_on(1)}}).pem());
  CHECK(crls().err.empty());
  serve(base + staff.crl({{leaver.certificate}, 3, -1, 30, {delta_on(1)}}).pem());
  CHECK_HAS(crls().err, fmt::format("the serial {}, which only the delta CRL 3", leaver.certificate.serial()));

  serve(base + rekeyed.pem() + new_key_crl.pem() + new_root.pem() + new_root.crl({{}, 7}).pem(), {});
  CHECK_HAS(lookup(all_cas).err, "the CRL 1 of CN=Devices is left out");
  const Run result = crls();
  CHECK(result == 0);
  CHECK_HAS(result.err, "the CRL 7 of CN=Root is left out");
  CHECK(has(new_key_crl));
  CHECK(crl_count() == 4);
}

TEST_CASE_FIXTURE(Fixture, "the walk ends at its limit, and says so") {
  std::string input = root.pem() + root_crl.pem();
  Party ca = root;
  for (int level = 1; level <= 9; ++level) {
    ca = ca.issue_ca({fmt::format("/CN=Level {}", level)});
    input += ca.pem() + ca.crl().pem();
  }
  serve(input);
  const Run result = crls();
  CHECK(result == 3);
  CHECK_HAS(result.err, "8 levels, so the CA certificate CN=Level 9 is left out");
  CHECK(crl_count() == 9);
}

TEST_CASE_FIXTURE(Fixture, "only the operator's own certificates enter the file, and none leaves in silence") {
  folder.write("out/clients.crl", staff.pem() + leaver.key_pem() + staff.crl({{}, 0}).pem());
  CHECK(crls() == 0);
  CHECK(slurp(file).starts_with(staff.pem() + leaver.key_pem() + root_crl.pem()));
  CHECK_HAS(crls({"-o", file, "--with-cas"}).err, "the CA certificate CN=Staff is dropped");
  CHECK(slurp(file).starts_with(leaver.key_pem() + root.pem() + root_crl.pem()));

  std::filesystem::remove(file);
  CHECK(lookup(staff.pem(), {"--with-chain"}) == 0);
  CHECK(slurp(file) == staff.pem() + staff_crl.pem());
  CHECK(lookup(staff.pem(), {"--with-chain", "--ca", root_file}) == 0);
  CHECK(slurp(file) == staff.pem() + root.pem() + staff_crl.pem());
  CHECK(certdir(Strings{"lookup", "--with-chain", "--issuer", folder / "issuers.pem"} + resolver()).out ==
        staff_crl.pem() + staff.pem());

  folder.write("out/clients.crl", as_text(staff.certificate.der()));
  CHECK(crls() == 2);
  CHECK(slurp(file) == as_text(staff.certificate.der()));
}

TEST_CASE_FIXTURE(Fixture, "a folder keeps the files of others, and OpenSSL's numbers have no gap") {
  const std::string hash = root.certificate.subject().hash();
  const Party second = Party::root(), third = Party::root();
  const Crl foreign = root.crl({{}, 0}), second_crl = second.crl(), third_crl = third.crl();
  folder.write("out/" + hash + ".r0", foreign.pem());
  folder.write("out/notes.crl", "mine");
  const auto hashed_with = [&](const std::string& cas) {
    folder.write("root.pem", cas);
    CHECK(crls({"--output-dir", folder / "out", "--format", "hashed"}) == 0);
    return shell(folder, fmt::format("cd out; ls {0}.r* | cut -d. -f2 | paste -sd' '; cat {0}.r*", hash));
  };
  serve(root.pem() + second.pem() + third.pem() + root_crl.pem() + second_crl.pem() + third_crl.pem());
  CHECK(hashed_with(root.pem() + second.pem() + third.pem()) ==
        "r0 r1 r2 r3\n" + foreign.pem() + root_crl.pem() + second_crl.pem() + third_crl.pem());
  serve(second.pem() + third.pem() + second_crl.pem() + third_crl.pem());
  CHECK(hashed_with(second.pem() + third.pem()) ==
        "r0 r1 r2 r3\n" + foreign.pem() + root_crl.pem() + second_crl.pem() + third_crl.pem());
  // The CRL of a key that is no longer named stays until it is stale.
  serve(second.pem() + third.pem() + second.crl({{}, 2, -1, 90}).pem() + third.crl({{}, 2, -1, 90}).pem());
  const Strings later{"--at", format_time(system_time() + std::chrono::days(40)), "--output-dir", folder / "out"};
  CHECK(crls(later + Strings{"--format", "hashed"}) == 0);
  CHECK(shell(folder, "ls out") == fmt::format("{0}.r0\n{0}.r1\n{0}.r2\nnotes.crl\n", hash));
  CHECK(shell(folder, "for f in out/*.r[12]; do openssl crl -noout -crlnumber -in $f; done") ==
        "crlNumber=0x02\ncrlNumber=0x02\n");

  CHECK(crls(later + Strings{"--format", "der"}) == 0);
  CHECK(shell(folder,
              "for f in out/*-*.crl; do openssl crl -noout -crlnumber -inform DER -in $f; done; ls -A out | wc -l") ==
        "crlNumber=0x02\ncrlNumber=0x02\n4\n");
  CHECK(slurp(folder / "out/" + hash + ".r0") == foreign.pem());
}

TEST_CASE_FIXTURE(Fixture, "a gap that someone else leaves among OpenSSL's numbers is closed") {
  const std::string first = folder.write("out/" + root.certificate.subject().hash() + ".r0", root.crl({{}, 0}).pem());
  const Strings hashed{"--output-dir", folder / "out", "--format", "hashed"};
  CHECK(crls(hashed) == 0);
  std::filesystem::remove(first);
  CHECK(crls(hashed) == 0);
  CHECK(slurp(first) == root_crl.pem());
  CHECK(files_below(folder / "out").size() == 3);
}

TEST_CASE_FIXTURE(Fixture, "an old file keeps its other text, and loses a CRL that is cut off") {
  const std::string retired = "# " + replaced(devices.pem(), "\n", "\n# ") + "\n";
  folder.write("out/clients.crl", retired + root.pem() + staff_crl.pem().substr(0, 200));
  CHECK(crls() == 0);
  CHECK(slurp(file) == retired + root.pem() + root_crl.pem() + devices_crl.pem() + staff_crl.pem());
  CHECK(run({"openssl", "verify", "-crl_check", "-CAfile", file}, staff.pem()) == 0);

  folder.write("out/clients.crl", in_utf16(leaver.key_pem()));
  CHECK(crls() == 0);
  CHECK(slurp(file).starts_with(leaver.key_pem()));
  folder.write("leaver.pem", leaver.pem() + leaver.key_pem());
  shell(folder, "openssl pkcs12 -export -in leaver.pem -passout pass:secret -out out/clients.crl");
  CHECK_HAS(crls().err, "would be lost");
}

TEST_CASE_FIXTURE(Fixture, "subordinates that do not fit in one name are fetched by URL") {
  const WebServer web;
  std::string input = root.pem() + root_crl.pem();
  for (int i = 0; i < 100; ++i) {
    const Party ca = root.issue_ca({fmt::format("/CN=CA {}", i), {"nsComment=" + std::string(600, 'x')}});
    input += ca.pem() + ca.crl().pem();
  }
  CHECK_HAS(zone.sync(input, {"--subordinates", "--prune", "--force"}).err, "or leave --subordinates out");
  serve(input, {"--subordinates", "--base-url", web.url(), "--web-root", web.root()});
  CHECK(crls() == 0);
  CHECK(crl_count() == 101);
}

TEST_CASE_FIXTURE(Fixture, "a run that can write nothing fails, whatever the standing of its CAs") {
  const Party early = root.issue_ca({"/CN=Early", {}, 5}), expired = root.issue_ca({"/CN=Expired", {}, -30, -1});
  CHECK(lookup(expired.pem()) == 1);
  CHECK(certdir({"crls", "--ca", folder.write("early.pem", early.pem()), "--directory", "example.org", "--dnssec",
                 "off", "--server", fmt::format("127.0.0.1:{}", free_port())}) == 5);
  CHECK(!path_exists(file));
}

TEST_CASE_FIXTURE(Fixture, "a file keeps its access list, and gains none from its folder") {
  const auto access = [&] { return shell(folder, "getfacl --numeric out/clients.crl"); };
  long number = 1;
  REQUIRE(crls() == 0);
  for (const char* change : {"chmod 600 out/clients.crl; setfacl -m u:65534:r out/clients.crl",
                             "setfacl -b out/clients.crl; chmod 640 out/clients.crl; setfacl -d -m u:65534:r out"}) {
    shell(folder, change);
    const std::string before = access();
    const Crl next = root.crl({{}, ++number});
    CHECK(zone.sync(root.pem() + next.pem()) == 0);
    CHECK(crls() == 0);
    CHECK(has(next));
    CHECK(access() == before);
  }
}

TEST_CASE_FIXTURE(Fixture, "--on-change is tried again until it succeeds, even if SIGCHLD is ignored") {
  const auto with_command = [&](const std::string& ending) {
    return run(Strings{"env", "--ignore-signal=CHLD", "certdir", "crls", "--ca", root_file, "-o", file, "--on-change",
                       fmt::format("echo >>{}; {}", folder / "log", ending)} +
               resolver());
  };
  CHECK(with_command("exit 7") == 5);
  CHECK(has(staff_crl));
  CHECK(with_command("kill -9 $PPID").code != 0);
  CHECK(with_command("true") == 0);
  CHECK(with_command("true") == 0);
  CHECK(slurp(folder / "log") == "\n\n\n");
}

TEST_CASE_FIXTURE(Fixture, "the packaged unit runs with the sample config, and is hardened") {
  const std::string unit = replaced(slurp(source_path("packaging/certdir-crls@.service")), "%i", "nginx");
  CHECK_HAS(lines_with(run({"systemd-analyze", "security", "--offline=yes", folder.write("scored.service", unit)}).out,
                       "Overall"),
            " OK");
  std::string config = replaced(slurp(source_path("packaging/crls.conf")), "/etc/nginx", folder / "out");
  config = replaced(config, "systemctl reload nginx", "touch reloaded");
  folder.write("nginx.conf",
               fmt::format("output = zone\nserver = {}\ndnssec = off\n{}", zone.server().address(), config));
  folder.write("out/client-cas.pem", root.pem());
  shell(folder, replaced(replaced(lines_with(unit, "ExecStart="), "ExecStart=", ""), "/etc/certdir/", ""));
  CHECK(crl_count() == 3);
  CHECK(path_exists(folder / "reloaded"));
}

TEST_CASE_FIXTURE(Fixture, "mistakes in the options are named before anything is written") {
  CHECK_HAS(crls({"-o", folder / "out"}).err, "give it with --output-dir");
  CHECK_HAS(crls({"-o", folder / "none/file"}).err, "name a file in a folder that exists");
  CHECK_HAS(crls({"-o", root_file}).err, "is also an input");
  CHECK_HAS(crls({"-o", file, "--format", "der"}).err, "--output-dir");
  CHECK_HAS(crls({"--on-change", "true"}).err, "needs -o or --output-dir");
  folder.write("root.pem", leaver.pem());
  CHECK_HAS(crls().err, "holds no CA certificate");
  CHECK(shell(folder, "ls -A out").empty());
}

}  // namespace certdir::test::crls_test
