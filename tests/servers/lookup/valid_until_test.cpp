// Checks the JSON key valid_until against the dates that were put into zones, certificates, CRLs and keys.
#include "base/text.hpp"
#include "tests/support/keyring.hpp"
#include "tests/support/servers.hpp"

namespace certdir::test::valid_until_test {
namespace {

const Strings long_ttl{"--ttl", "1d"};

/// Returns valid_until of a lookup as of `at`, as the seconds after that time. TTLs count down meanwhile.
long seconds_left(const Served& served, const Strings& arguments, Time at) {
  const Run result = served.lookup(arguments + Strings{"--at", format_time(at)});
  return (parse_time(result.json("/valid_until")) - at).count();
}

bool is_just_under(long seconds, long ttl) { return seconds <= ttl && seconds > ttl - 5; }

}  // namespace

TEST_CASE("a verdict ends with the shortest TTL of its answers, and an absence with the negative TTL") {
  const Party ca = Party::root();
  const Served served(published("example.org", ca.user("u@example.org").pem(), {"--ttl", "900"}) +
                      published("example.org", ca.user("v@example.org").pem(), {"--ttl", "100"}) +
                      published("example.org", ca.crl().pem(), {"--ttl", "700"}));
  CHECK(is_just_under(seconds_left(served, served.ca(ca) + Strings{"u@example.org"}, system_time()), 700));
  CHECK(is_just_under(seconds_left(served, served.ca(ca) + Strings{"v@example.org"}, system_time()), 100));
  CHECK(is_just_under(seconds_left(served, {"nobody@example.org"}, system_time()), 300));
}

TEST_CASE("a verdict ends with the certificate, its issuer or a CRL, and changes when a certificate starts") {
  const Party root = Party::root(), issuing = root.issue_ca({.subject = "/CN=Issuing", .until_day = 6});
  const Party brief = issuing.user("brief@example.org", {}, 2), lasting = issuing.user("u@example.org");
  const Party early = issuing.issue({"/CN=Early", {"subjectAltName=email:early@example.org"}, 3});
  const Crl crl = root.crl({.until_day = 4});
  const Served served(
      published("example.org",
                issuing.pem() + crl.pem() + issuing.crl().pem() + brief.pem() + lasting.pem() + early.pem(), long_ttl));
  const auto ends_at = [&](Time end, const Strings& arguments) {
    return seconds_left(served, served.ca(root) + arguments, end - Seconds(50)) == 50;
  };
  CHECK(ends_at(brief.certificate.validity().until.value(), {"brief@example.org"}));
  CHECK(ends_at(early.certificate.validity().from, {"early@example.org"}));
  CHECK(ends_at(crl.validity().until.value(), {"u@example.org"}));
  CHECK(ends_at(issuing.certificate.validity().until.value(), {"--revocation", "off", "u@example.org"}));
}

TEST_CASE("a verdict ends with a signature on its records, or on the keys above them") {
  const Time end = system_time() + std::chrono::hours(2);
  const std::string records = published("example.org", Party::root().user("u@example.org").pem(), long_ttl);
  const std::string soon = format_compact_time(end), late = format_compact_time(end + std::chrono::days(9));
  for (const Strings& ends : std::vector<Strings>{{"-e", soon, "-X", late}, {"-e", late, "-X", soon}}) {
    const Served served({signed_zone(zone_of("example.org", records), ends)});
    CHECK(seconds_left(served, {"u@example.org"}, end - Seconds(50)) == 50);
  }
}

TEST_CASE("a verdict on a key ends with its subkey") {
  Keyring keyring;
  const std::string fingerprint = keyring.generate("u@example.org");
  const Time end = system_time() + std::chrono::days(2);
  keyring.gpg({"--quick-add-key", fingerprint, "cv25519", "encr", format_compact_time(end).insert(8, "T")});
  const Served served(published("example.org", keyring.exported(fingerprint), long_ttl));
  CHECK(seconds_left(served, {"u@example.org"}, end - Seconds(50)) == 50);
}

TEST_CASE("valid_until is null if a source failed, even for a certificate that is accepted") {
  const Party ca = Party::root();
  const std::string dead_url = fmt::format("http://127.0.0.1:{}/ca.crl", free_port());
  const Served served(published("example.org", ca.user("u@example.org", {crl_point({dead_url})}).pem()));
  const Run result =
      served.lookup(served.ca(ca) + Strings{"--allow-private-urls", "u@example.org", "u@example.net", "no address"});
  CHECK(result.json("/status") == "accepted");
  for (std::size_t line = 0; line < 3; ++line) CHECK(result.json("/valid_until", line) == "null");
}

TEST_CASE("a change of valid_until alone leaves the file of -o as it is") {
  const Party ca = Party::root();
  const std::string first = ca.user("u@example.org").pem();
  const Folder folder;
  const auto look_up = [&](const std::string& pem, const std::string& ttl) {
    const Served served({zone_of("example.org", published("example.org", pem, {"--ttl", ttl}))});
    CHECK(served.lookup(served.ca(ca) + Strings{"-o", folder / "out", "--on-change", "echo >>" + folder / "log",
                                                "u@example.org"}) == 0);
    return slurp(folder / "out");
  };
  const std::string written = look_up(first, "100");
  CHECK(look_up(first, "200") == written);
  CHECK(slurp(folder / "log") == "\n");
  CHECK(look_up(ca.user("u@example.org").pem(), "100") != written);
  CHECK(slurp(folder / "log") == "\n\n");
}

TEST_CASE("valid_until is null while the only CRL has expired") {
  const WebServer web;
  const Party ca = Party::root();
  const std::string url = web.put("ca.crl", as_text(ca.crl({.from_day = -2, .until_day = -1}).der()));
  const Served served(published("example.org", ca.user("u@example.org", {crl_point({url})}).pem()));
  const Run result = served.lookup(served.ca(ca) + Strings{"--allow-private-urls", "u@example.org"});
  CHECK(result.json("/results/0/revocation") == "unknown");
  CHECK(result.json("/valid_until") == "null");
}

TEST_CASE("with --unordered, another order alone leaves the file of -o as it is") {
  const Served served("");
  const std::string path = served.folder() / "out";
  const Strings command =
      Strings{"lookup", "--json", "--unordered", "-j", "1", "--batch", "-", "-o", path} + served.options();
  certdir(command, "a@example.org\nb@example.org\n");
  const std::string before = slurp(path);
  certdir(command, "b@example.org\na@example.org\n");
  CHECK(slurp(path) == before);
  certdir(command, "b@example.org\nc@example.org\n");
  CHECK_HAS(slurp(path), "c@example.org");
}

}  // namespace certdir::test::valid_until_test
