#include "base/text.hpp"
#include "tests/support/ldap_server.hpp"
#include "tests/support/mocks.hpp"
#include "tests/support/servers.hpp"

namespace certdir::test::direct_test {
namespace {

/// The cases of Direct's certification tool, DCDT, each in a domain of its own.
struct Fixture {
  Hierarchy pki;
  Strings direct{"--profile", "direct"};

  Party domain(const std::string& name, int until_day = 365) const {
    return pki.issuing.issue({"/CN=" + name, {"subjectAltName=DNS:" + name}, -9, until_day});
  }
  Party address(int until_day = 365) const { return pki.issuing.user("u@d.example.org", {}, until_day); }
  Served serve(const std::string& pem, const std::string& more = "") const {
    return Served(
        {zone_of("example.org", published("example.org", pem, direct + Strings{"--include-expired"}) + more)});
  }
  Run discover(const Served& served, const Strings& options = {}) const {
    return certdir(Strings{"lookup", "u@d.example.org"} + direct + served.options() + served.ca(pki.root) + options);
  }
  /// Discovers with LDAP, in a zone that has `pem` and these SRV records.
  Run discover_in_ldap(const std::string& records, const std::string& pem = "", const Strings& options = {}) const {
    return discover(serve(pki.pem() + pem, "ldap A 127.0.0.1\n" + records),
                    Strings{"--ldap", "--allow-private-urls"} + options);
  }
};

std::string srv(int port, int priority = 0, int weight = 0) {
  return fmt::format("_ldap._tcp.d SRV {} {} {} ldap\n", priority, weight, port);
}

constexpr const char* mailbox = "u@d.example.org";
constexpr const char* mail_domain = "d.example.org";

}  // namespace

TEST_CASE_FIXTURE(Fixture, "D1: a valid address certificate beside an expired domain one") {
  const Party valid = address();
  CHECK(discover(serve(pki.pem() + valid.pem() + domain("d.example.org", -1).pem())).out == valid.pem());
}

TEST_CASE_FIXTURE(Fixture, "D2: only a domain certificate, and only that of exactly the domain") {
  const Party valid = domain("d.example.org");
  const Served served = serve(pki.pem() + valid.pem());
  CHECK(discover(served).out == valid.pem());
  CHECK(discover(served, {"--fallback", "never"}) == 1);
  CHECK(discover(serve(pki.pem() + domain("example.org").pem())) == 1);
}

TEST_CASE_FIXTURE(Fixture, "D5: an expired address certificate hides a valid domain one, unless --fallback always") {
  const Party valid = domain("d.example.org");
  const Served served = serve(pki.pem() + address(-1).pem() + valid.pem());
  CHECK(discover(served) == 3);
  CHECK(discover(served).out.empty());
  CHECK(discover(served, {"--fallback", "always"}).out == valid.pem());
}

TEST_CASE_FIXTURE(Fixture, "D6: only an expired domain certificate") {
  CHECK(discover(serve(pki.pem() + domain("d.example.org", -1).pem())) == 3);
}

TEST_CASE_FIXTURE(Fixture, "D9: a valid and an expired certificate at one name") {
  const Party valid = address();
  CHECK(discover(serve(pki.pem() + valid.pem() + address(-1).pem())).out == valid.pem());
}

TEST_CASE_FIXTURE(Fixture, "D14: an answer too large for UDP") {
  const Party large = pki.issuing.user("u@d.example.org", {"nsComment=" + std::string(6000, 'x')});
  CHECK(discover(serve(pki.pem() + large.pem())).out == large.pem());
}

TEST_CASE_FIXTURE(Fixture, "D17: two revoked certificates and a good one") {
  const Party first = address(), good = address(), last = address();
  CHECK(discover(serve(pki.pem({first.certificate, last.certificate}) + first.pem() + good.pem() + last.pem())).out ==
        good.pem());
}

TEST_CASE_FIXTURE(Fixture, "D18: an intermediate reached over HTTP") {
  const WebServer web;
  const Party user = pki.issuing.user("u@d.example.org", {"authorityInfoAccess=caIssuers;URI:" +
                                                          web.put("ca.der", as_text(pki.issuing.certificate.der()))});
  CHECK(discover(serve(user.pem()), {"--allow-private-urls"}).out == user.pem());
}

TEST_CASE_FIXTURE(Fixture, "D1, D2, D5, D6: a certificate in DNS, valid or not, ends the search before LDAP") {
  const LdapServer ldap(ldap_person(mailbox, {address()}));
  for (const Party& valid : {address(), domain(mail_domain)})
    CHECK(discover_in_ldap(srv(ldap.port()), valid.pem()).out == valid.pem());
  for (const Party& expired : {address(-1), domain(mail_domain, -1)})
    CHECK(discover_in_ldap(srv(ldap.port()), expired.pem()) == 3);
}

TEST_CASE_FIXTURE(Fixture,
                  "D3, D4: LDAP has a valid address certificate beside an expired domain one, or a domain one") {
  const Party own = address(), shared = domain(mail_domain);
  const LdapServer both(ldap_person(mailbox, {own}) + ldap_person(mail_domain, {domain(mail_domain, -1)}));
  CHECK(discover_in_ldap(srv(both.port())).out == own.pem());
  CHECK(discover(serve(pki.pem(), srv(both.port()))) == 1);
  const LdapServer only_domain(ldap_person(mail_domain, {shared}));
  CHECK(discover_in_ldap(srv(only_domain.port())).out == shared.pem());
}

TEST_CASE_FIXTURE(
    Fixture, "D7, D8: LDAP has an expired address certificate under a valid domain one, or an expired domain one") {
  const LdapServer hidden(ldap_person(mailbox, {address(-1)}) + ldap_person(mail_domain, {domain(mail_domain)}));
  CHECK(discover_in_ldap(srv(hidden.port())) == 3);
  const LdapServer expired(ldap_person(mail_domain, {domain(mail_domain, -1)}));
  CHECK(discover_in_ldap(srv(expired.port())) == 3);
}

TEST_CASE_FIXTURE(Fixture, "D10: the first server is down, or never answers") {
  const Party valid = address();
  const LdapServer ldap(ldap_person(mailbox, {valid}));
  const TcpMock silent([](int client) { receive_message(client); });
  for (const int port : {free_port(), silent.port()})
    CHECK(discover_in_ldap(srv(port) + srv(ldap.port(), 1), "", {"--timeout", "3"}).out == valid.pem());
}

TEST_CASE_FIXTURE(Fixture, "D11, D12, D13: no SRV record, a server that is down, and one without a match") {
  CHECK(discover_in_ldap("") == 1);
  CHECK(discover_in_ldap(srv(free_port())) == 5);
  const LdapServer ldap(ldap_person("other@d.example.org", {pki.issuing.user("other@d.example.org")}));
  CHECK(discover_in_ldap(srv(ldap.port())) == 1);
  CHECK(serve(pki.pem(), "ldap A 127.0.0.1\n" + srv(ldap.port()))
            .lookup(direct + Strings{"--ldap", "--allow-private-urls", "o*@d.example.org"}) == 1);
}

TEST_CASE_FIXTURE(Fixture, "D15, D16: the lowest priority wins, and then the highest weight") {
  const Party first = address();
  const LdapServer preferred(ldap_person(mailbox, {first})), expired(ldap_person(mailbox, {address(-1)})),
      light(ldap_person(mailbox, {address()}));
  CHECK(discover_in_ldap(srv(expired.port(), 1, 200) + srv(preferred.port())).out == first.pem());
  CHECK(discover_in_ldap(srv(light.port()) + srv(preferred.port(), 0, 100)).out == first.pem());
}

TEST_CASE_FIXTURE(Fixture, "LDAP is guarded, needs a chain, is never taken cut off, and follows no failed answer") {
  const LdapServer ldap(ldap_person(mailbox, {address()}));
  const Zone zone = signed_zone(zone_of("example.org", "ldap A 127.0.0.1\n" + srv(ldap.port())));
  const Served served({zone});
  const Strings lookup = direct + Strings{mailbox, "--ldap", "--untrusted", served.ca(pki.issuing)[1]},
                anywhere{"--allow-private-urls"};
  CHECK(served.lookup(lookup + anywhere + served.ca(pki.root) + Strings{"--trust", "either"})
            .json("/results/0/trusted_by") == "[\"chain\"]");
  CHECK(served.lookup(lookup + anywhere).json("/results/0/reason_code") == "untrusted");
  CHECK_HAS(served.lookup(lookup).err, "--allow-private-urls");
  CHECK_HAS(served.lookup(lookup + Strings{"--from", served.folder().write("zone", zone.text)}).err,
            "nothing is fetched with --from");
  const DnsMock failing(served.server().port(), [](Message& answer, Transport) {
    if (answer.questions.at(0).text() == "d.example.org. CERT") blank(answer, Rcode::server_failure);
    return true;
  });
  CHECK(certdir(Strings{"lookup", "--server", failing.address(), "--dnssec", "off"} + lookup + anywhere +
                served.ca(pki.root)) == 5);
  const LdapServer limited(ldap_person(mailbox, {address()}) + ldap_person(mailbox, {address()}), "sizelimit 1");
  CHECK_HAS(discover_in_ldap(srv(limited.port())).err, "cut the result off");
}

TEST_CASE_FIXTURE(Fixture,
                  "--ldap follows URLs to an issuer and a CRL, and not those without a host or to a referral") {
  // The certificates need the server's port before it starts, so a relay stands in front of it.
  std::optional<LdapServer> ldap;
  const TcpMock front([&](int client) { forward(client, ldap.value().port()); });
  const std::string entry = "ldap://" + front.address() + "/cn%3dIssuing CA%2cdc=example%2cdc=org";
  const auto user = [&](const std::string& name, const std::string& point) {
    return pki.issuing.user(name + "@example.org",
                            {"authorityInfoAccess=caIssuers;URI:" + entry + "?cACertificate", crl_point({point})});
  };
  const Party gone = user("gone", entry + "?certificateRevocationList?base?objectClass=*");
  ldap.emplace("dn: cn=Issuing CA,dc=example,dc=org\nobjectClass: organizationalRole\nobjectClass: pkiCA\n" +
               ldap_binary("cACertificate", pki.issuing.certificate.der()) +
               ldap_binary("certificateRevocationList", pki.issuing.crl({{gone.certificate}}).der()) +
               "\ndn: cn=Moved,dc=example,dc=org\nobjectClass: referral\nobjectClass: extensibleObject\nref: " + entry +
               "\n");
  const Served served(published("example.org", gone.pem() +
                                                   user("windows", "ldap:///CN=CA?certificateRevocationList").pem() +
                                                   user("moved", replaced(entry, "Issuing CA", "Moved")).pem()));
  const Strings options = served.ca(pki.root) + Strings{"--allow-private-urls", "--revocation", "strict"};
  CHECK_HAS(served.lookup(options + Strings{"gone@example.org"}).err, "only with --ldap");
  for (const auto& [name, reason] :
       {std::pair("gone", "revoked on"), {"windows", "names no host"}, {"moved", "is not followed"}})
    CHECK_HAS(served.lookup(options + Strings{"--ldap", name + std::string("@example.org")}).err, reason);
}

TEST_CASE_FIXTURE(
    Fixture, "a host's certificate does not stop the fallback, a TLS certificate is refused, and a tag is stripped") {
  const auto web = [&](const std::string& host) {
    return pki.issuing.issue({"/CN=Web", {"subjectAltName=DNS:" + host, "extendedKeyUsage=serverAuth"}}).pem();
  };
  const Party shared = domain(mail_domain), own = address();
  for (const char* host : {"*.d.example.org", "u.d.example.org"})
    CHECK(discover(serve(pki.pem() + shared.pem() + web(host))).out == shared.pem());
  CHECK(discover(serve(pki.pem() + web(mail_domain))) == 3);
  CHECK(serve(pki.pem() + own.pem() + shared.pem())
            .lookup(direct + Strings{"--trust", "none", "u+lab@d.example.org"})
            .json("/results/0/pem") == own.pem());
}

TEST_CASE_FIXTURE(Fixture,
                  "publish keeps a CA off the domain, and it and audit name what Direct's clients would misread") {
  const Party ca = Party::root("/DC=org/DC=example/CN=CA/emailAddress=admin@example.org"),
              gone = ca.user("gone@example.org");
  const std::string input = ca.pem() + ca.crl({{gone.certificate}}).pem() + gone.pem() +
                            ca.user("a+b@example.org").pem() + ca.issue({"/DC=org/DC=example/CN=Printer"}).pem();
  const Run result = certdir(Strings{"publish", "--quiet", "--zone", "example.org", "-"} + direct, input);
  CHECK(occurrences(lines_without(result.out, "._ca."), " IN CERT ") == 2);
  CHECK_HAS(result.err, "read no CRL from DNS");
  CHECK_HAS(result.err, "strip the tag");
  const auto findings = [&](const std::string& records) {
    return occurrences(certdir(Strings{"audit", "--json", "--zone", "example.org", "-"} + direct, records).out,
                       R"("check":"direct")");
  };
  CHECK(findings(result.out) == 1);
  const std::string standard = published("example.org", input);
  // Each of the five objects has the OID prefix, and is reported once, however many names it has.
  CHECK(findings(standard) == 5);
}

TEST_CASE_FIXTURE(Fixture, "a domain's certificate serves only the addresses that its CA may certify") {
  for (const auto& [permitted, code] : {std::pair(mail_domain, 0), {"other.example", 3}}) {
    const Party ca = pki.root.issue_ca({"/CN=Limited", {fmt::format("nameConstraints=permitted;email:{}", permitted)}});
    const Party holder = ca.issue({"/CN=Domain", {"subjectAltName=DNS:d.example.org"}});
    CHECK(discover(serve(pki.pem() + ca.pem() + holder.pem())) == code);
    const LdapServer ldap(ldap_person(mail_domain, {holder}));
    CHECK(discover_in_ldap(srv(ldap.port()), ca.pem()) == code);
  }
}

TEST_CASE_FIXTURE(Fixture, "a CA that names the domain is not taken for its mail certificate") {
  const Party ca = pki.root.issue({"/CN=CA",
                                   {"basicConstraints=CA:TRUE", "keyUsage=digitalSignature,keyCertSign,cRLSign",
                                    "subjectAltName=DNS:d.example.org"}});
  CHECK(discover(Served({zone_of("example.org", published("example.org", pki.pem() + ca.pem()))})) == 1);
}

TEST_CASE_FIXTURE(Fixture, "a tag that no DNS name can hold is stripped, and a private naming context is passed over") {
  const Party valid = address();
  const Served served = serve(pki.pem() + valid.pem());
  const std::string tagged = "u+" + std::string(62, 'x') + "@d.example.org";
  CHECK(certdir(Strings{"lookup", tagged} + direct + served.options() + served.ca(pki.root)).out == valid.pem());
  const Folder staff;
  const LdapServer ldap(ldap_person(mailbox, {valid}),
                        "database mdb\nsuffix dc=staff\nrequire authc\ndirectory " + staff.path());
  CHECK(discover_in_ldap(srv(ldap.port())).out == valid.pem());
}

TEST_CASE_FIXTURE(Fixture, "an unsigned bundle with metadata gives anchors") {
  // A SignedData (RFC 5652 section 5.1) in BER, with the content "<a/>", one certificate and no signer.
  const std::string bundle =
      std::string(as_text(hex(
          "3080 06092a864886f70d010702 a080 3080 020101 3100 3013 06092a864886f70d010701 a006 0404 3c612f3e a080"))) +
      std::string(as_text(pki.root.certificate.der())) + std::string(as_text(hex("0000 3100 0000 0000 0000")));
  const Served served = serve(pki.pem() + address().pem());
  CHECK(served.lookup(direct + Strings{mailbox, "--ca", served.folder().write("b.p7b", bundle)}) == 0);
}

TEST_CASE_FIXTURE(Fixture, "a type 253 record with a bare URL is followed") {
  const WebServer web;
  const Party user = address();
  const Served served =
      serve(pki.pem(), cert_line("u.d", 253, as_bytes(web.put("u.der", as_text(user.certificate.der())))));
  CHECK(discover(served, {"--allow-private-urls"}).out == user.pem());
}

TEST_CASE_FIXTURE(Fixture, "Direct's bindings are stricter than the default") {
  for (const CertificateSpec& spec :
       {CertificateSpec{"/emailAddress=other@d.example.org", {"subjectAltName=email:u@d.example.org"}},
        {"/CN=u@d.example.org"},
        {"/CN=d.example.org"}}) {
    CHECK_HAS(discover(serve(pki.pem() + pki.issuing.issue(spec).pem())).err, "Direct needs");
  }
  CHECK(discover(serve(pki.pem() + pki.issuing.issue({"/emailAddress=U@d.example.org"}).pem())) == 0);
}

TEST_CASE_FIXTURE(Fixture, "a trust bundle gives anchors, and a signed one only with its signer verified") {
  const Folder folder;
  const Party signer = Party::root("/CN=Bundle Signer");
  folder.write("root.pem", pki.root.pem());
  folder.write("signer.pem", signer.pem() + signer.key_pem());
  shell(folder,
        "openssl crl2pkcs7 -nocrl -certfile root.pem -outform DER -out b.p7b;"
        "openssl cms -sign -binary -nodetach -stream -in b.p7b -signer signer.pem -outform DER -out b.p7m");
  folder.write("changed.p7m", replaced(slurp(folder / "b.p7m"), "Root", "Boot"));
  const Served served = serve(pki.pem() + address().pem() + signer.user("s@example.org").pem());
  const auto with = [&](const std::string& bundle, const std::string& signed_by = "",
                        const std::string& who = "u@d.example.org") {
    return served.lookup(direct + Strings{who, "--ca", folder / bundle} +
                         (signed_by.empty() ? Strings() : Strings{"--bundle-signer", folder / signed_by}));
  };
  CHECK(with("b.p7b") == 0);
  CHECK(with("b.p7m", "signer.pem") == 0);
  CHECK(with("b.p7m", "signer.pem", "s@example.org") == 3);
  CHECK_HAS(with("b.p7m").err, "--bundle-signer");
  CHECK(with("b.p7m", "root.pem") == 2);
  CHECK(with("changed.p7m", "signer.pem") == 2);
  CHECK(with("b.p7b", "signer.pem") == 2);
}

TEST_CASE_FIXTURE(Fixture, "under a CA, only a sound certificate for signing mail can sign a bundle") {
  const Folder folder;
  const Party operators = Party::root("/CN=Bundle Operators");
  const Served served = serve(pki.pem() + address().pem());
  folder.write("root.pem", pki.root.pem());
  const auto signed_by = [&](const Party& signer, const Party& named, const std::string& options = "") {
    folder.write("signer.pem", signer.pem() + signer.key_pem());
    const std::string bundle = shell(folder,
                                     "openssl crl2pkcs7 -nocrl -certfile root.pem -outform DER | openssl cms -sign "
                                     "-binary -nodetach -signer signer.pem -outform DER " +
                                         options);
    return served.lookup(direct + Strings{"u@d.example.org", "--ca", folder.write("b.p7m", bundle), "--bundle-signer",
                                          folder.write("named.pem", named.pem())});
  };
  const Party web = operators.issue({"/CN=Web", {"extendedKeyUsage=serverAuth"}});
  const Party rsa = operators.issue({.subject = "/CN=Signer", .key = new_key("RSA-2048")});
  CHECK(signed_by(rsa, operators) == 0);
  CHECK(signed_by(web, web) == 0);
  CHECK_HAS(signed_by(web, operators).err, "may not sign messages");
  CHECK_HAS(signed_by(rsa, rsa, "-md md5").err, "could be forged");
  CHECK_HAS(signed_by(operators.issue({.subject = "/CN=Weak", .key = new_key("RSA-512")}), operators).err,
            "could be forged");
  CHECK_HAS(signed_by(operators.issue({"/CN=Old", {}, -9, -1}), operators).err, "certificate has expired");

  const Party top = operators.issue_ca({.subject = "/CN=Top", .key = rsa.key});
  const auto through = [&](const CertificateSpec& spec) {
    const Party middle = top.issue_ca(spec);
    return signed_by(middle.issue({"/CN=Signer"}), top, "-certfile " + folder.write("middle.pem", middle.pem()));
  };
  CHECK(through({"/CN=Middle"}) == 0);
  CHECK_HAS(through({.subject = "/CN=Middle", .key = new_key("RSA-512")}).err, "could be forged");
  CHECK_HAS(through({.subject = "/CN=Middle", .digest = "MD5"}).err, "could be forged");
}

}  // namespace certdir::test::direct_test
