#include <algorithm>
#include <filesystem>

#include "base/text.hpp"
#include "base/unicode.hpp"
#include "tests/support/keyring.hpp"
#include "tests/support/live_zone.hpp"

namespace certdir::test::hostile_text_test {
namespace {

const std::string injection = "x\nevil.example.org. 60 IN A 192.0.2.1\rsend\n;(\x1b[2J\xe2\x80\xae/../../\\\"";

/// A certificate with `text` as its subject's name, its mailbox and its URI. Its signature no longer fits.
std::string certificate_with(const std::string& text) {
  const std::string filler(text.size(), 'Q');
  const Party party = Party::self_signed(
      {"/L=" + filler,
       {fmt::format("subjectAltName=email:u@example.org,email:{0}@example.org,URI:http://{0},DNS:{0}.example.org",
                    filler),
        "crlDistributionPoints=URI:http://127.0.0.1:1/" + filler}});
  return replaced(std::string(as_text(party.certificate.der())), filler, text);
}

void check_is_inert(const Run& result) {
  INFO(result);
  for (const std::string& text : {result.out, result.err}) {
    CHECK(is_valid_utf8(text));
    CHECK(std::ranges::none_of(text, [](char c) { return is_control(c) && c != '\n' && c != '\t'; }));
    CHECK_LACKS(text, "\nevil");
    CHECK_LACKS(text, "\xe2\x80\xae");
  }
}

void check_json(const Run& result) {
  check_is_inert(result);
  CHECK(!result.out.empty());
  CHECK(run({"/usr/bin/python3", "-m", "json.tool", "--json-lines"}, result.out) == 0);
}

/// Every way in which `input`, which names u@example.org, comes out of the program again.
void check_every_output(const std::string& input, const Strings& options) {
  const Strings publish = Strings{"publish", "--zone", "example.org", "-"} + options;
  const Run records = certdir(publish, input);
  REQUIRE(records == 0);
  check_is_inert(records);
  const std::string compiled = output_of({"named-compilezone", "-o", "-", "example.org", "/dev/stdin"},
                                         zone_of("example.org", records.out).text);
  CHECK_LACKS(compiled, "IN A");
  CHECK(occurrences(compiled, "IN CERT") == lines_of(lines_without(records.out, "; ")).size());

  const LiveZone zone(Software::knot);
  check_is_inert(zone.sync(input, options));
  check_json(zone.sync(input, options + Strings{"--json"}));
  zone.nsupdate(certdir(publish + Strings{"--format", "nsupdate"}, input).out);
  CHECK_LACKS(zone.contents(), "IN A");
  CHECK_HAS(zone.sync(input, options).err, "nothing to send");

  const std::string archive = "$DATE 20260101000000\n" + records.out;
  const std::vector<std::pair<Strings, std::string>> commands{
      {{"names", "-"}, input},
      {{"audit", "--zone", "example.org", "-"}, records.out},
      {{"archive", "show", "-"}, archive},
      {{"lookup", "--server", zone.server().address(), "--dnssec", "off", "u@example.org"}, ""}};
  for (const auto& [command, text] : commands) {
    check_is_inert(certdir(command, text));
    check_json(certdir(command + Strings{"--json"}, text));
  }
  check_json(certdir(publish + Strings{"--json"}, input));
}

}  // namespace

TEST_CASE("a stranger's subject and alternative names stay text") {
  check_every_output(certificate_with(injection + std::string(1, '\0')), {"--all-names"});
}

TEST_CASE("a stranger's user ID stays text") {
  Keyring keyring;
  keyring.generate(injection + "\xff\xc0 <u@example.org>");
  check_every_output(keyring.gpg({"--export"}), {});
}

TEST_CASE("a stranger's URL, and a stranger's identity, stay text") {
  const Served served(cert_line("u", 4, as_bytes("http://127.0.0.1:1/" + injection + "\xff")) +
                      cert_line("u", 253, as_bytes(injection + std::string(1, '\0'))));
  for (const std::string& identity : {std::string("u@example.org"), injection + "\xff@example.org"}) {
    check_json(served.lookup({identity}));
    check_is_inert(certdir(Strings{"lookup", identity} + served.options()));
  }
}

TEST_CASE("a stranger does not choose the name of a file") {
  const Folder folder;
  const std::string certificate = certificate_with("../../escaped");
  published("example.org", certificate,
            {"--indirect", "--base-url", "http://h.example/", "--web-root", folder / "a/b/www"});
  const std::string hash = output_of({"sha256sum"}, certificate).substr(0, 64);
  CHECK(shell(folder, "find . -type f") == "./a/b/www/" + hash + ".cer\n");
}

}  // namespace certdir::test::hostile_text_test
