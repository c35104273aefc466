#include <atomic>

#include "base/text.hpp"
#include "tests/support/dnssec_world.hpp"
#include "tests/support/mocks.hpp"

namespace certdir::test::dnssec_test {
namespace {

const Served& alice() {
  static const Served served(published("example.org", Party::root().user("alice@example.org").pem()));
  return served;
}

Run lookup_through(const DnsMock& mock, const Strings& options) {
  return certdir(Strings{"lookup", "--json", "--server", mock.address(), "alice@example.org"} + options);
}

}  // namespace

TEST_CASE("Knot, BIND and NSD give every verdict, under NSEC and NSEC3") {
  for (const Strings& denial : denial_methods()) {
    const DnssecWorld world(denial);
    for (const Software software : all_software) {
      const Served served(world.zones, software);
      for (const DnssecCase& expected : world.cases) {
        INFO(name_of(software), " ", join(denial + expected.arguments, " "));
        const Run result = served.lookup(expected.arguments);
        CHECK(result == expected.code);
        CHECK(result.json("/dnssec") == expected.dnssec);
        if (expected.code == 4) CHECK(result.json_size("/results") == 0);
      }
    }
  }
}

TEST_CASE("all three servers load the generic format, with a record of 59 KB") {
  const Party large = Party::root().user("large@example.org", {"nsComment=" + std::string(59'000, 'x')});
  const Zone zone{"example.org", published("example.org", large.pem(), {"--format", "generic", "--ns", "ns.invalid"})};
  for (const Software software : all_software) {
    CHECK(Served({zone}, software).lookup({"--trust", "none", "large@example.org"}).json("/results/0/pem") ==
          large.pem());
  }
}

TEST_CASE("a wrong anchor is bogus") {
  const Folder folder;
  const std::string anchor = folder.write("other.ds", signed_zone(zone_of("example.org", "")).ds);
  const Run result = certdir({"lookup", "--server", alice().server().address(), "--trust-anchor", anchor, "--trust",
                              "none", "alice@example.org"});
  CHECK(result == 4);
  CHECK(result.out.empty());
  CHECK_HAS(result.err, "--trust-anchor");
}

TEST_CASE("an anchor that libunbound would drop is an error, and no unsigned zone") {
  const Folder folder;
  const std::string digest(64, 'a');
  const auto with_anchor = [&](const std::string& line) {
    return certdir({"lookup", "--server", alice().server().address(), "--trust-anchor", folder.write("anchor", line),
                    "--trust", "none", "alice@example.org"});
  };
  for (const char* fields : {"IN DS 1 31 2 ", "IN DS 1 13 9 ", "CH DS 1 13 2 "}) {
    const Run result = with_anchor("example.org. " + (fields + digest));
    CHECK(result == 2);
    CHECK_HAS(result.err, "anchor for example.org.");
  }
  CHECK(with_anchor(slurp(alice().anchor_options()[1]) + "example.org. IN DS 1 31 2 " + digest) == 0);
}

TEST_CASE("a denial with over 150 NSEC3 iterations is still checked") {
  const Folder folder;
  folder.write("zone", zone_of("example.org", cert_line("a", 254, hex("00"))).text);
  // BIND's signer refuses so many.
  const std::string text = shell(folder,
                                 "key=$(ldns-keygen -a ECDSAP256SHA256 -k example.org); mv \"$key.ds\" anchor;"
                                 "ldns-signzone -n -t 151 -f signed zone \"$key\" >&2; cat signed");
  const Strings lookup{"lookup", "--json", "--from", "-", "--trust-anchor", folder / "anchor"};
  CHECK(certdir(lookup + Strings{"nobody@example.org"}, text).json("/dnssec") == "secure");
  CHECK(certdir(lookup + Strings{"a@example.org"}, lines_without(lines_without(text, "\tCERT\t"), "\tCERT ")) == 4);
}

TEST_CASE("a resolver that takes two seconds over one name is waited for") {
  std::atomic<int> asked = 0;
  const DnsMock mock(alice().server().port(), [&](Message& answer, Transport transport) {
    if (transport == Transport::udp && answer.questions.at(0).text() == "alice.example.org. CERT" && ++asked == 1)
      std::this_thread::sleep_for(Seconds(2));
    return true;
  });
  CHECK(lookup_through(mock, alice().anchor_options()) == 0);
  CHECK(asked == 1);
}

TEST_CASE("too few descriptors are a failure, never 'not found'") {
  for (const char* limit : {"--nofile=13", "--nofile=17"})
    CHECK(run(Strings{"prlimit", limit, "certdir", "lookup", "alice@example.org"} + alice().options()) == 5);
  CHECK(run(Strings{"prlimit", "--nofile=64", "certdir", "lookup", "alice@example.org"} + alice().options()) == 0);
}

TEST_CASE("--at is the clock for signatures too") {
  CHECK(alice().lookup({"--at", "2090-01-01", "alice@example.org"}) == 4);
}

TEST_CASE("a resolver that strips DNSSEC records is named, with the way out") {
  const DnsMock mock(alice().server().port(), [](Message& answer, Transport) {
    for (auto* section : {&answer.answers, &answer.authority})
      std::erase_if(*section, [](const Record& r) { return is_signer_generated(r.type); });
    return true;
  });
  const Run result = lookup_through(mock, alice().anchor_options());
  CHECK(result == 4);
  CHECK_HAS(result.err, mock.address() + " strips DNSSEC records");
  CHECK_HAS(result.err, "--server");
}

TEST_CASE("a silent server costs the time-out and no more") {
  const DnsMock mock(alice().server().port(), [](Message&, Transport) { return false; });
  Run result;
  CHECK(seconds_for([&] { result = lookup_through(mock, alice().anchor_options() + Strings{"--timeout", "1"}); }) < 4);
  CHECK(result == 5);
  CHECK(result.json("/status") == "error");
  CHECK_HAS(result.err, "--timeout");
}

TEST_CASE("REFUSED, SERVFAIL and a referral are failures, never 'not found'") {
  for (const Rcode rcode : {Rcode::refused, Rcode::server_failure}) {
    const DnsMock mock(alice().server().port(), [rcode](Message& answer, Transport) {
      blank(answer, rcode);
      return true;
    });
    CHECK(lookup_through(mock, {"--dnssec", "off"}) == 5);
    CHECK(lookup_through(mock, alice().anchor_options()) == 5);
  }
  CHECK(alice().lookup({"a@example.net"}) == 5);
  CHECK(Served({zone_of("example.org", "child NS ns.invalid.\n")}).lookup({"a@child.example.org"}) == 5);
}

TEST_CASE("an empty UDP reply with TC set leads to TCP") {
  const DnsMock mock(alice().server().port(), [](Message& answer, Transport transport) {
    answer.truncated = transport == Transport::udp;
    if (answer.truncated) blank(answer, Rcode::no_error);
    return true;
  });
  CHECK(lookup_through(mock, alice().anchor_options()) == 0);
}

TEST_CASE("whoever runs b.example.org cannot speak for a.b@example.org") {
  const Party forged = Party::self_signed(
      {"/CN=x", {"subjectAltName=email:a.b@example.org,email:a@b.example.org,email:a.d@example.org"}});
  const Zone child = signed_zone(zone_of("b.example.org", published("b.example.org", forged.pem())));
  const Served served({signed_zone(zone_of("example.org", delegation(child) + "d DNAME b.example.org.\n")), child});
  CHECK(served.lookup({"a@b.example.org"}) == 0);
  CHECK_HAS(served.lookup({"a.b@example.org"}).json("/results/0/reason"), "cannot speak for addresses at example.org");
  CHECK_HAS(served.lookup({"a.d@example.org"}).json("/results/0/reason"), "cannot speak for addresses at example.org");

  // Nor by adding a worthless signature that names the parent.
  const DnsMock mock(served.server().port(), [](Message& answer, Transport) {
    if (answer.answers.empty() || answer.answers.back().rrset_type() != RrType::cert) return true;
    Record decoy = answer.answers.back();
    decoy.rdata = ByteWriter()
                      .bytes(ByteView(decoy.rdata).first(18))
                      .bytes(Name::parse("example.org").wire())
                      .bytes(Bytes(64, 1))
                      .take();
    answer.answers.push_back(decoy);
    return true;
  });
  const Run result =
      certdir(Strings{"lookup", "--server", mock.address(), "a.b@example.org"} + served.anchor_options());
  CHECK(result == 3);
  CHECK_HAS(result.err, "cannot speak");
}

}  // namespace certdir::test::dnssec_test
