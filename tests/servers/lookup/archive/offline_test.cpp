#include "base/files/input_file.hpp"
#include "base/text.hpp"
#include "tests/support/dnssec_world.hpp"
#include "tests/support/mocks.hpp"
#include "tests/support/servers.hpp"

namespace certdir::test::offline_test {
namespace {

/// Archives of a good and of a revoked user, from a server that has since stopped.
struct Saved {
  Saved() {
    const Served served({zone}, Software::bind);
    anchor = {"--trust-anchor", folder.write("anchor", zone.ds)};
    CHECK(served.lookup(ca + Strings{"good@example.org", "--save", folder / "good"}) == 0);
    CHECK(served.lookup(ca + Strings{"revoked@example.org", "--save", folder / "revoked"}) == 3);
    CHECK(served.chain(user.pem(), ca + Strings{"--save", folder / "chain"}) == 0);
    good = slurp(folder / "good");
  }

  Run replay(const std::string& archive, const Strings& arguments) const {
    return certdir(Strings{"lookup", "--json", "--from", "-"} + anchor + ca + arguments, archive);
  }
  Run verify(const std::string& archive, const Strings& arguments = {}) const {
    return certdir(Strings{"archive", "verify", "-"} + anchor + arguments, archive);
  }

  Hierarchy pki;
  Party user = pki.issuing.user("good@example.org");
  Party revoked = pki.issuing.user("revoked@example.org");
  std::string records = published("example.org", pki.pem({revoked.certificate}) + user.pem() + revoked.pem());
  Zone zone = signed_zone(zone_of("example.org", "@ NS ns\nns A 127.0.0.1\n" + records));
  Folder folder;
  Strings ca{"--ca", folder.write("root", pki.root.pem())};
  Strings anchor;
  std::string good;
};

const Saved& saved() {
  static const Saved instance;
  return instance;
}

/// The CRL's OID prefix, in base64.
constexpr const char* crl_start = " 0 0 A1UEJ";

}  // namespace

TEST_CASE("every live DNSSEC case replays with its verdict, with the server stopped") {
  for (const Strings& denial : denial_methods()) {
    const DnssecWorld world(denial);
    const Strings anchor{"--trust-anchor", world.folder.write("anchor", world.zones[0].ds)};
    std::vector<Run> live;
    {
      const Served served(world.zones);
      for (const DnssecCase& item : world.cases) {
        live.push_back(served.lookup(item.arguments + Strings{"--save", world.folder / std::to_string(live.size()),
                                                              "--save-format", denial.empty() ? "text" : "binary"}));
      }
    }
    for (std::size_t i = 0; i < live.size(); ++i) {
      const DnssecCase& item = world.cases[i];
      INFO(join(denial + item.arguments, " "));
      const std::string file = world.folder / std::to_string(i);
      const Run again = certdir(Strings{"lookup", "--json", "--from", file} + anchor + item.arguments);
      CHECK(live[i] == item.code);
      CHECK(again == item.code);
      CHECK(again.json("/dnssec") == item.dnssec);
      CHECK(again.json("/results") == live[i].json("/results"));
      if (item.dnssec == "secure") CHECK(certdir(Strings{"archive", "verify", file} + anchor) == 0);
      if (item.dnssec == "bogus") CHECK(certdir(Strings{"archive", "verify", file} + anchor) == 4);
    }
  }
}

TEST_CASE("a DNAME and a signed child replay, and so does their zone file") {
  const Party host = Party::self_signed({"/CN=h", {"subjectAltName=DNS:h.d.example.org,DNS:h.a.b.example.org"}});
  const Zone child = signed_zone(zone_of("a.b.example.org", published("a.b.example.org", host.pem())));
  const Zone parent = signed_zone(zone_of("example.org", delegation(child) + "d DNAME a.b.example.org.\n"));
  const Served served({parent, child});
  const std::string file = served.folder() / "saved";
  CHECK(served.lookup({"--trust", "none", "h.d.example.org", "--save", file}) == 0);
  for (const std::string& from : {file, served.folder().write("zones", parent.text + child.text)}) {
    const Run again = certdir(
        Strings{"lookup", "--json", "--dnssec", "require", "--trust", "none", "--from", from, "h.d.example.org"} +
        served.anchor_options());
    CHECK(again == 0);
    CHECK(certdir(Strings{"archive", "verify", from} + served.anchor_options()) == 0);
  }
}

TEST_CASE("a replay is as of the retrieval time, and says what is proven about that") {
  const Run result = saved().replay(saved().good, {"good@example.org"});
  CHECK(result.json("/results/0/revocation") == "good");
  CHECK_HAS(result.err, "retrieved " + result.json("/as_of"));
  CHECK_HAS(result.err, "proven only as far as the signatures' window");
  CHECK(certdir(Strings{"chain", "--from", saved().folder / "chain", "--revocation", "require", "-"} + saved().anchor +
                    saved().ca,
                saved().user.pem()) == 0);
  const Run late = saved().replay(saved().good, {"good@example.org", "--at", "2090-01-01"});
  CHECK(late == 4);
  CHECK_HAS(late.err, "outside the signatures' window");
  CHECK(saved().replay("$DATE 20010101000000\n" + lines_without(saved().good, "$DATE"), {"good@example.org"}) == 4);
}

TEST_CASE("anchors come from the user, and never from the file") {
  const Run result = certdir({"lookup", "--from", "-", "good@example.org"}, saved().good + saved().zone.ds);
  CHECK(result == 4);
  CHECK_HAS(result.err, "--trust-anchor");
}

TEST_CASE("no line of a revoked user's archive can be taken out to get that user accepted") {
  const std::string archive = slurp(saved().folder / "revoked");
  CHECK(saved().replay(archive, {"revoked@example.org"}).json("/results/0/revocation") == "revoked");
  Strings omissions = lines_of(archive);
  for (const char* part : {crl_start, "._ca.", " RRSIG ", "DNSKEY"}) omissions.emplace_back(part);
  for (const std::string& omitted : omissions) {
    INFO(omitted);
    CHECK(saved().replay(lines_without(archive, omitted), {"revoked@example.org"}).code >=
          (has_text(omitted, "$DATE") ? 2 : 3));
  }
  // With the issuer at hand, only the CRL is asked for.
  const Strings issuer{"revoked@example.org", "--untrusted", saved().folder.write("issuer", saved().pki.issuing.pem())};
  const Run result = saved().replay(lines_without(archive, "._ca."), issuer);
  CHECK(result == 5);
  CHECK_HAS(result.err, "does not hold it");
  CHECK(saved().replay(archive, {"good@example.org"}) == 5);
}

TEST_CASE("in an unsigned zone, a lost CRL is told from one that was never published") {
  const Saved& s = saved();
  const auto archive_of = [&](const std::string& records) {
    Served({zone_of("example.org", records)})
        .lookup(s.ca + Strings{"revoked@example.org", "--save", s.folder / "plain"});
    return slurp(s.folder / "plain");
  };
  const Strings ask{"--dnssec", "off", "revoked@example.org"};
  CHECK(s.replay(archive_of(lines_without(s.records, crl_start)), ask) == 0);
  const Run result = s.replay(lines_without(archive_of(s.records), crl_start), ask);
  CHECK(result == 3);
  CHECK_HAS(result.err, "may have lost");
  const std::string edited = lines_without(archive_of(s.records), crl_start);
  CHECK(certdir({"archive", "convert", "--to", "binary", "-"}, edited) == 2);
  CHECK(s.replay(lines_without(edited, "$DATE"), ask) == 2);

  // Nor is a question that was never asked taken for one with an empty answer.
  CHECK(s.replay(archive_of(s.records), {"--dnssec", "off", "good@example.org"}) == 5);
  const Strings by_issuer{"--ca", s.folder.write("issuer", s.pki.issuing.pem()), "--dnssec", "off",
                          "revoked@example.org"};
  CHECK(Served({zone_of("example.org", s.records)})
            .lookup({"--ca", by_issuer[1], "revoked@example.org", "--revocation", "off", "--save",
                     s.folder / "plain"}) == 0);
  CHECK(certdir(Strings{"lookup", "--from", s.folder / "plain"} + by_issuer) == 5);
}

TEST_CASE("verify finds a changed bit, a removed link and an added record") {
  const std::string& good = saved().good;
  CHECK(saved().verify(good) == 0);
  CHECK(saved().verify(good, {"--name", "good.example.org"}) == 0);
  CHECK(saved().verify(good, {"--name", "other.example.org"}) == 4);
  CHECK(saved().verify(good, {"--name", "example.net"}) == 3);
  CHECK(saved().verify(lines_without(good, " IN DNSKEY ")) == 4);
  CHECK(saved().verify(lines_without(good, "good.example.org. 3600 IN CERT")) == 4);
  CHECK(saved().verify(good + "new.example.org. 60 IN A 192.0.2.1\n") == 4);
  CHECK_HAS(saved().verify(lines_without(good, "good.example.org.")).err, "has lost records");
  CHECK(saved().verify(good + "x.example.org. 60 IN A 192.0.2.1\nx.example.org. 60 IN NS x.\n") == 4);
  std::string binary = certdir({"archive", "convert", "--to", "binary", "-"}, good).out;
  CHECK(saved().verify(binary) == 0);
  CHECK_HAS(saved().verify(binary.substr(0, binary.size() - 9)).err, "cut off");
  binary[binary.find(as_text(saved().user.certificate.der())) + 100] ^= 1;
  CHECK_HAS(saved().verify(binary).out, "good.example.org. CERT: bogus");
  CHECK(saved().replay(binary, {"good@example.org"}) == 4);
}

TEST_CASE("blocks of several dates are each judged as of their own") {
  const Zone old = signed_zone(zone_of("example.org", "old A 192.0.2.1\n"), {"-s", "now-2000000", "-e", "now-1000000"});
  const std::string archive =
      fmt::format("$DATE {}\n{}{}", format_compact_time(system_time() - Seconds(1'500'000)), old.text, saved().good);
  const Strings old_anchor{"--trust-anchor", saved().folder.write("old", old.ds)};
  CHECK(saved().verify(archive, old_anchor) == 0);
  CHECK(saved().replay(archive, old_anchor + Strings{"good@example.org"}) == 0);
}

TEST_CASE("of joined archives, the one for the day says whether a name had a certificate") {
  for (const Strings& denial : denial_methods()) {
    const Zone without = signed_zone(zone_of("example.org", ""), denial);
    const Time now = system_time(), before = now - Seconds(600);
    const auto block = [](Time time, const Zone& zone) {
      return fmt::format("$DATE {}\n{}", format_compact_time(time), zone.text);
    };
    const Strings ask{"--trust-anchor", saved().folder.write("without", without.ds), "--name", "good.example.org"};
    const Strings earlier = ask + Strings{"--at", format_time(before)};
    const std::string withdrawn = block(before, saved().zone) + block(now, without);
    const std::string added = block(before, without) + block(now, saved().zone);
    CHECK(saved().verify(withdrawn, ask) == 1);
    CHECK(saved().verify(withdrawn, earlier) == 0);
    CHECK(saved().verify(added, ask) == 0);
    CHECK(saved().verify(added, earlier) == 1);
  }
}

TEST_CASE("KEY, SIG and NXT are shown and converted, and are never secure") {
  const std::string text =
      "$DATE 19990301000000\n"
      "example.org. 60 IN KEY 256 3 1 AQOqu8zd7g==\n"
      "example.org. 60 IN NXT a.example.org. A SIG KEY NXT\n"
      "example.org. 60 IN A 192.0.2.1\n"
      "example.org. 60 IN SIG A 1 2 60 19990401000000 19990201000000 52445 example.org. AQID\n";
  const std::string binary = certdir({"archive", "convert", "--to", "binary", "-"}, text).out;
  CHECK(lines_without(certdir({"archive", "convert", "--to", "text", "-"}, binary).out, ";") == text);
  CHECK_HAS(certdir({"archive", "show", "-"}, binary).out, "key tag 52445 (obsolete)");  // 0xCCDD
  const Run result = saved().verify(text);
  CHECK(result == 3);
  CHECK(occurrences(result.out, ": obsolete") == 4);
}

TEST_CASE("named-compilezone reads a one-zone archive, and show decodes it") {
  const std::string zone =
      output_of({"named-compilezone", "-i", "local", "-o", "-", "example.org", saved().folder / "good"});
  CHECK(occurrences(zone, "IN CERT") == occurrences(saved().good, "IN CERT"));
  const Run shown = certdir({"archive", "show", saved().folder / "good"});
  CHECK_HAS(shown.out, "CERT CA certificate CN=Issuing");
  CHECK_HAS(shown.out, fmt::format("key tag {}", words(saved().zone.ds).at(3)));
}

TEST_CASE("a zone can be tried before it is served") {
  CHECK(saved().replay(saved().zone.text, {"good@example.org", "--revocation", "require"}) == 0);
  CHECK(saved().replay(saved().zone.text, {"revoked@example.org"}) == 3);
  CHECK(saved().replay(saved().zone.text, {"nobody@example.org"}) == 1);
  CHECK_HAS(saved().replay(saved().records, {"good@example.org"}).err, "--dnssec off");
  CHECK(saved().replay(saved().records, {"--dnssec", "off", "good@example.org", "--revocation", "require"}) == 0);
  CHECK(saved().replay(saved().records, {"--dnssec", "off", "nobody@example.org"}) == 1);
}

TEST_CASE("a replay fetches nothing, and names the URL that it lacks") {
  const WebServer web;
  const Hierarchy& pki = saved().pki;
  const std::string url = web.put("crl", pki.issuing.crl().pem());
  const Party user = pki.issuing.user("u@example.org", {"crlDistributionPoints=URI:" + url});
  const Served served(published("example.org", user.pem() + pki.issuing.pem() + pki.root.crl().pem()));
  const Strings ask = saved().ca + served.anchor_options() + Strings{"--allow-private-urls", "u@example.org"};
  const std::string file = served.folder() / "saved";
  const Run live = certdir(Strings{"lookup", "--server", served.server().address(), "--save", file} + ask);
  CHECK(live == 0);
  CHECK_HAS(live.err, "an archive holds only DNS records");
  const Run again = certdir(Strings{"lookup", "--from", file} + ask);
  CHECK(again == 5);
  CHECK_HAS(again.err, url + ": it is not in the archive");
  CHECK(web.requests().size() == 1);
  CHECK(certdir(Strings{"lookup", "--from", file, "--crl", web.root() + "/crl"} + ask) == 0);
}

TEST_CASE("a lookup that got no answer leaves the old archive") {
  const Served served(saved().records);
  const std::string file = served.folder().write("saved", "old");
  CHECK(served.lookup({"a@example.net", "--save", file}) == 5);
  CHECK(slurp(file) == "old");
}

TEST_CASE("verify says what is missing in its own words, and a time-out is no verdict") {
  const Run rootless = certdir({"archive", "verify", "-"}, saved().good);
  CHECK(rootless == 4);
  CHECK_HAS(rootless.out, "has no chain to the DNS root; give the zone's DS record with --trust-anchor");
  CHECK_HAS(saved().verify(lines_without(saved().good, "DNSKEY")).out,
            "there are no DNSKEY records for trust anchor example.org.;");
  const Run hurried = saved().verify(saved().zone.text, {"--timeout", "0.001"});
  CHECK(hurried.code != 4);
  CHECK_LACKS(hurried.out + hurried.err, "127.0.0.1");
}

TEST_CASE("an RRset that an alias pushes past 65,535 bytes is not proven absent") {
  const Zone zone =
      signed_zone(zone_of("example.org", cert_line("big", 254, Bytes(65'200)) + "a CNAME b\nb CNAME big\n"));
  const Folder folder;
  const Strings verify{"archive", "verify", "-", "--trust-anchor", folder.write("anchor", zone.ds), "--name"};
  CHECK(certdir(verify + Strings{"big.example.org"}, zone.text) == 0);
  CHECK_HAS(certdir(verify + Strings{"a.example.org"}, zone.text).out, "over 65,535 bytes");
}

}  // namespace certdir::test::offline_test
