#include <algorithm>

#include "base/encoding.hpp"
#include "base/text.hpp"
#include "dns/zonefile/record_text.hpp"
#include "dns/zonefile/zone_reader.hpp"
#include "tests/support/keyring.hpp"
#include "tests/support/live_zone.hpp"

namespace certdir::test::audit_test {
namespace {

struct Fixture {
  Hierarchy pki;
  Party user = pki.issuing.user("u@example.org");
  std::string clean = published("example.org", pki.pem() + user.pem());

  static Run audit(const std::string& text, const Strings& options = {}) {
    return certdir(Strings{"audit", "--json", "--zone", "example.org", "-"} + options, text);
  }

  /// "EXIT-CODE CHECK..."
  static std::string findings(const std::string& records, const Strings& options = {}) {
    const Run result = audit(records, options);
    std::string text = std::to_string(result.code);
    const Strings lines = lines_of(result.out);
    for (std::size_t i = 0; i < lines.size(); ++i) {
      if (has_text(lines[i], "\"severity\""))
        text += fmt::format(" {}:{}", result.json("/severity", i), result.json("/check", i));
    }
    return text;
  }
  std::string with(const std::string& pem, const Strings& options = {}) const {
    return clean + published("example.org", pem, options);
  }
};

/// Sorted, and in the syntax of RFC 3597.
Strings generic_records(const std::string& path) {
  Strings lines;
  const auto add = [&](const Record& r) {
    lines.push_back(
        fmt::format("{} {} {} {}", r.owner.lowered().text(), r.ttl, type_name(r.type), format_generic_rdata(r.rdata)));
  };
  ZoneReader{.on_record = add, .origin = Name::parse("example.org")}.read_file(path);
  std::ranges::sort(lines);
  return lines;
}

}  // namespace

TEST_CASE_FIXTURE(Fixture, "a sound zone gives a table and no findings, from a file or a transfer") {
  CHECK(findings(clean) == "0");
  const Run table = certdir({"audit", "--zone", "example.org", "-"}, clean);
  const std::string row = lines_with(table.out, "u.example.org.");
  CHECK(fmt::format("{} {} {}", words(row).at(1), words(row).at(4), words(row).at(6)) ==
        fmt::format("x509 P-256 {}", 9 + user.certificate.der().size()));
  for (const Software software : primaries) {
    const LiveZone zone(software, clean);
    CHECK(certdir({"audit", "--zone", "example.org", "--server", zone.server().address(), "--key", zone.key_file()})
              .out == table.out);
  }
}

TEST_CASE("a CRL is stale from the second of its next update, for every command") {
  const Party ca = Party::root();
  const Crl crl = ca.crl();
  const Folder folder;
  const std::string issuer = folder.write("ca.pem", ca.pem());
  const std::string zone = folder.write("zone", published("example.org", ca.pem() + crl.pem()));
  for (const bool is_due : {false, true}) {
    const Strings at{"--at", format_time(crl.validity().until.value() - Seconds(is_due ? 0 : 1))};
    CHECK(certdir(Strings{"audit", "--zone", "example.org", zone} + at) == (is_due ? 1 : 0));
    CHECK(has_text(certdir(Strings{"publish", "--zone", "example.org", issuer, "-"} + at, crl.pem()).err, "is stale") ==
          is_due);
    CHECK(certdir(Strings{"lookup", "--kind", "crl", "--issuer", issuer, "--directory", "example.org", "--dnssec",
                          "off", "--from", zone} +
                  at) == (is_due ? 3 : 0));
  }
}

TEST_CASE_FIXTURE(Fixture, "errors") {
  CHECK(findings(clean + cert_line("x", 1, hex("3003020100"))) == "1 error:undecodable");
  CHECK(findings(with(pki.issuing.user("old@example.org", {}, -1).pem(), {"--include-expired"})) == "1 error:expired");
  CHECK(findings(with(pki.issuing.crl({{user.certificate}, 2}).pem())) == "1 error:revoked");
  CHECK(findings(with(pki.issuing.crl({{}, 2, -9, -1}).pem())) == "1 error:stale");
  CHECK(findings(with(pki.issuing.crl({{}, 2, -1, 30, {"1.2.3=critical,DER:0500"}}).pem())) ==
        "0 warning:flawed-crl warning:no-crl");
  CHECK(findings(clean + "u CNAME elsewhere\n") == "1 error:cname");
  std::string crowd;
  for (int i = 0; i < 101; ++i) crowd += cert_line("x", 2, Bytes(600, static_cast<std::uint8_t>(i)));
  CHECK(findings(crowd) == "1 error:limit error:limit");
  CHECK_HAS(audit("x CERT IPGP 0 0 0424D4EE81A0E3D119C6F835EDA21E94B565716F\n").err, "typed as hex");
  CHECK(audit("\nx CERT 4 0 0 http://host.example/a.pem\n") == 2);
  CHECK_HAS(audit("\nx CERT 1 70000 0 AQID\n").err, "standard input:2: ");
}

TEST_CASE_FIXTURE(Fixture, "warnings") {
  const std::string soon =
      with(pki.issuing.issue({"/CN=soon", {"subjectAltName=email:soon@example.org"}, -300, 10}).pem());
  CHECK(findings(soon) == "0 warning:expiring");
  CHECK(findings(soon, {"--warn-days", "5"}) == "0");
  CHECK(findings(with(user.pem(), {"--name", "x"})) == "0 warning:owner");
  CHECK(findings(published("example.org", user.pem() + pki.issuing.user("v@example.org").pem())) ==
        "0 warning:no-issuer warning:no-crl");
  CHECK(findings(with(Party::root("/CN=Issuing").crl({{user.certificate}, 2}).pem())) == "0 warning:no-issuer");
  CHECK(findings(clean + cert_line("u", 1, ByteWriter().bytes(hex("550424")).bytes(user.certificate.der()).take())) ==
        "0 warning:encoding warning:key-tag");
  CHECK(findings(clean + "* A 192.0.2.1\n") == "0 warning:wildcard");
  CHECK(findings(clean + "* A 192.0.2.1\nu A 192.0.2.1\n") == "0");
  CHECK(findings(clean + "u NS ns.invalid.\n") == "0 warning:not-served");
  CHECK(findings(with(pki.issuing.user("big@example.org", {"nsComment=" + std::string(4000, 'x')}).pem())) == "0");
  CHECK(findings(signed_zone(zone_of("example.org", clean)).text) == "0 warning:nsec");
  CHECK(findings(signed_zone(zone_of("example.org", clean), {"-3", "-"}).text) == "0");
}

TEST_CASE_FIXTURE(Fixture, "what a client refuses is a finding, and is given once however many names it has") {
  const Party wide =
      pki.issuing.issue({"/CN=w", {"subjectAltName=email:a.b@example.org,email:c@example.org,DNS:d.example.org"}});
  CHECK(findings(published("example.org", pki.pem({wide.certificate}) + wide.pem(), {"--also", "smimea"})) ==
        "1 error:revoked");
  const Party narrow = pki.root.issue_ca({"/CN=Narrow", {"nameConstraints=critical,permitted;email:example.net"}});
  CHECK(findings(with(narrow.pem() + narrow.crl().pem() + narrow.user("n@example.org").pem())) == "0 warning:refused");
  const std::string signer = pki.issuing.user("s@example.org", {"keyUsage=digitalSignature"}).pem();
  CHECK(findings(with(signer)) == "0 warning:no-encryption");
  CHECK(findings(with(signer + pki.issuing.user("s@example.org").pem())) == "0");
  CHECK(findings(with(pki.root.crl({{pki.issuing.certificate}, 2}).pem())) == "1 error:revoked warning:lockout");
  CHECK(findings(with(pki.root.issue_ca({"/CN=For servers"}).pem())) == "0 warning:no-crl");
  CHECK(findings(with(pki.issuing.issue({"/CN=r", {"subjectAltName=email:r@example.org"}, -300, 3}).pem() +
                      pki.issuing.issue({"/CN=r", {"subjectAltName=email:r@example.org"}, 2, 300}).pem())) == "0");
  CHECK(findings(with(Party::self_signed({"/CN=own", {"subjectAltName=email:own@example.org"}}).pem())) == "0");
}

TEST_CASE("a key is judged by its encryption subkeys, its neighbours and its valid addresses") {
  Keyring owner;
  const std::string first = owner.generate("Ann <ann@example.org>");
  const auto findings = [&](const Strings& options = {}) {
    return Fixture::findings(published("example.org", owner.gpg({"--export"}), {"--key-ids", "--also", "openpgpkey"}),
                             options);
  };
  CHECK(findings() == "0");
  const std::string second = owner.generate("Ann Two <ann@example.org>");
  CHECK(findings() == "0 warning:several-keys");
  owner.revoke(first);
  CHECK(findings() == "0");
  owner.gpg({"--quick-set-expire", second, "2080-01-10", "*"});
  CHECK(findings({"--at", "2080-01-01"}) == "0 warning:expiring");
  CHECK(findings({"--at", "2080-01-01", "--warn-days", "5"}) == "0");
  CHECK(findings({"--at", "2080-02-01"}) == "0 warning:no-encryption");

  owner.gpg({"--quick-add-uid", second, "Ann <new@example.org>"});
  owner.gpg({"--quick-revoke-uid", second, "Ann Two <ann@example.org>"});
  CHECK_HAS(Fixture::audit(cert_line("x", 3, as_bytes(owner.exported(second)))).err, "it belongs at new.example.org.");
}

TEST_CASE_FIXTURE(Fixture, "a certificate needs a CRL of its own partition") {
  const std::string first = "http://crl.example.org/1.crl", second = "http://crl.example.org/2.crl";
  const std::string ca = pki.root.pem() + pki.root.crl({.extensions = {issuing_point(first)}}).pem();
  CHECK(findings(published("example.org", ca + pki.root.user("a@example.org", {crl_point({first})}).pem())) == "0");
  CHECK(findings(published("example.org", ca + pki.root.user("a@example.org", {crl_point({second})}).pem())) ==
        "0 warning:no-crl");
}

TEST_CASE_FIXTURE(Fixture, "Direct's key tag is named") {
  const Party rsa = pki.issuing.issue({.subject = "/CN=r.example.org", .key = new_key("RSA-1024")});
  const std::string modulus(trim(output_of({"openssl", "x509", "-noout", "-modulus"}, rsa.pem())));
  const unsigned long tag = std::stoul(modulus.substr(modulus.size() - 4), nullptr, 16);
  CHECK_HAS(audit(fmt::format("r CERT PKIX {} RSASHA1 {}\n", tag, to_base64(rsa.certificate.der()))).err,
            "Direct's convention");
}

TEST_CASE("the zone reader agrees with named-compilezone") {
  const Folder folder;
  const std::string part =
      folder.write("part", "  TXT inherited\nin 5 TXT \"from the include\"\n$ORIGIN deeper\n@ A 192.0.2.9\n");
  const std::string zone = folder.write("zone", R"(; the SOA's minimum is the TTL until there is a $TTL
@ IN SOA ns hostmaster ( 1 1h 10M  ; units
   2w 300 )
  NS ns
ns A 192.0.2.1
$TTL 1d2h
a in 60 cert pkix 1 rsasha256 A Q I =
  60 CERT PGP 0 0 ( AQ ; comment
     ID )
b CLASS1 TYPE37 \# 6 0001 0000 00ff
c CERT \# 6 00FE000000ff
first\.last\043x TXT "a;b(c" "\"quoted\" \010" bare
$ORIGIN sub.example.org.
@ MX 10 mail
mail AAAA 2001:db8::1
*.w 30 CNAME @
_s._tcp SRV 1 2 443 mail
caa CAA 0 issue "ca.example; x=y"
bare CAA 128 issue ca.example
child NS ns.invalid.
  DS 1 RSASHA256 SHA-1 00112233445566778899 aabbccddeeff00112233
svc HTTPS 1 . alpn=h2,h3 port=8443
loc LOC 52 22 23.000 N 4 53 32.000 E -2.00m 1m 10000m 10m
nap NAPTR 1 2 "u" "E2U+sip" "!^.*$!sip:a@b!" .
fp SSHFP 1 1 00112233445566778899 aabbccddeeff00112233
t TLSA 3 0 0 AB cd
short LOC 52 22 23.5 N 4 53 E 10m
at MX 10 \@.example.org.
gw IPSECKEY 10 3 2 gw AQNRU3mG7TVTO2BkR47usntb 102uFJtugbo6BSGvgqt4AQ==
hip HIP 2 200100107B1A74DF365639CC39F1D578 AwEAAQ== rvs other.example.
cds CDS 1 13 SHA-1 00112233445566778899aabbccddeeff00112233
k OPENPGPKEY ( AQ
 ID )
u TYPE65280 \# 2 abcd
$INCLUDE )" + part + R"( inc
after TXT origin-restored
$GENERATE 1-5/2 g$ A 192.0.2.$
$GENERATE 10-11 ${0,4,x}.${1,3,n}.${-3,2,o} 90 IN CNAME t${0,0,X}\$
$GENERATE 1-2 m$ MX "$ mail"
big CERT 1 0 0 (
)" + to_base64_lines(Bytes(64'000, 7)) + ")\n");
  output_of({"named-compilezone", "-q", "-i", "none", "-k", "ignore", "-o", folder / "compiled", "example.org", zone});
  const Strings ours = generic_records(zone);
  CHECK(ours.size() == 40);
  CHECK(ours == generic_records(folder / "compiled"));
  // That went through our reader on both sides, so dnspython gives the bytes of BIND's output as well.
  const char* script =
      "import sys, dns.zone\nfor n, t, r in dns.zone.from_file(sys.argv[1], 'example.org', "
      "relativize=False).iterate_rdatas(): print(r.to_wire().hex())";
  std::string all = join(ours, "\n") + "\n";
  std::erase(all, ' ');  // long data is written as several words
  for (const std::string& rdata : lines_of(output_of({"/usr/bin/python3", "-c", script, folder / "compiled"})))
    CHECK_HAS(all, fmt::format("\\#{}{}\n", rdata.size() / 2, rdata));
}

}  // namespace certdir::test::audit_test
