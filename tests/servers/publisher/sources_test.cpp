// Checks publishing from LDAP and from URLs.
#include "base/encoding.hpp"
#include "base/text.hpp"
#include "tests/support/keyring.hpp"
#include "tests/support/ldap_server.hpp"
#include "tests/support/live_zone.hpp"
#include "tests/support/web_mocks.hpp"

namespace certdir::test::sources_test {
namespace {

constexpr const char* account = "rootdn cn=admin,dc=example,dc=org\nrootpw open-sesame\n";

struct Sources {
  Run publish(const Strings& arguments) const {
    return certdir(Strings{"publish", "--zone", "example.org", "--keep-going"} + arguments);
  }
  static std::string url_of(int port, const std::string& host = "127.0.0.1") {
    return fmt::format("ldap://{}:{}/dc=example,dc=org", host, port);
  }
  Strings bind(const std::string& password) const {
    return {"--bind-dn", "cn=admin,dc=example,dc=org", "--bind-password-file",
            folder.write("password", password + "\n")};
  }
  std::string tls_settings() const {
    return fmt::format("TLSCertificateFile {}\nTLSCertificateKeyFile {}\n", folder.write("tls.pem", server.pem()),
                       folder.write("tls.key", server.key_pem()));
  }

  Party root = Party::root(), alice = root.user("alice@example.org");
  Party server = root.issue({"/CN=server", {"subjectAltName=IP:127.0.0.1,IP:192.0.2.1"}});
  Folder folder;
  std::string ca = folder.write("ca.pem", root.pem());
};

}  // namespace

TEST_CASE_FIXTURE(Sources, "from LDAP, only what chains to a given CA is published, at the entry's own addresses") {
  const Party issuing = root.issue_ca({"/CN=Issuing"}), forger = Party::root(), bob = issuing.user("bob@example.org");
  const Party two =
      root.issue({"/CN=two", {"subjectAltName=email:eve@example.org,email:boss@example.org,DNS:www.example.org"}});
  const std::string authority =
      "dn: cn=ca,dc=example,dc=org\nobjectClass: applicationProcess\nobjectClass: pkiCA\ncn: ca\n" +
      ldap_binary("cACertificate", issuing.certificate.der()) + ldap_binary("cACertificate", forger.certificate.der()) +
      ldap_binary("certificateRevocationList", issuing.crl().der()) +
      ldap_binary("certificateRevocationList", forger.crl({.number = 9}).der());
  const LdapServer ldap(ldap_person("BOB@example.org", {bob}) + ldap_person("eve@example.org", {two, alice}) +
                        ldap_person("carol@example.org", {forger.user("carol@example.org")}) + authority);
  const Run result = publish({ca, url_of(ldap.port())});
  CHECK(result == 0);
  for (const char* owner : {"\nbob.example.org. ", "\neve.example.org. "}) CHECK_HAS(result.out, owner);
  for (const char* owner : {"\nalice.", "\nboss.", "\nwww.", "\ncarol."}) CHECK_LACKS(result.out, owner);
  CHECK(occurrences(result.out, "._ca.example.org. ") == 3);
  CHECK(occurrences(result.err, "warning") == 5);
  CHECK(publish({url_of(ldap.port())}) == 2);
  CHECK_LACKS(publish({ca, url_of(ldap.port()) + "??sub?(!(mail=bob@*))"}).out, "\nbob.");
}

TEST_CASE_FIXTURE(Sources, "a CA or a CRL from LDAP gets no name outside the issuer index") {
  const Party own_ca = root.issue_ca({"/CN=Own", {"subjectAltName=email:boss@example.org"}});
  const LdapServer ldap("dn: cn=ca,dc=example,dc=org\nobjectClass: applicationProcess\nobjectClass: pkiCA\ncn: ca\n" +
                        ldap_binary("cACertificate", own_ca.certificate.der()) +
                        ldap_binary("certificateRevocationList", own_ca.crl().der()));
  const Run result = publish({ca, url_of(ldap.port())});
  CHECK(occurrences(result.out, "._ca.example.org. ") == 3);
  CHECK_LACKS(result.out, "\nboss.");
  const Run given = publish({ca, folder.write("own.pem", own_ca.pem()), url_of(ldap.port())});
  CHECK(occurrences(given.out, "\nboss.") == 2);
  CHECK_LACKS(given.err, "warning");
}

TEST_CASE_FIXTURE(Sources, "a compressed bundle must reach the end of its stream") {
  const std::string whole = output_of({"gzip"}, alice.pem());
  for (const std::size_t missing : {0, 4}) {
    const HttpMock web([&](const HttpRequest&) {
      return http_response(200, whole.substr(0, whole.size() - missing), "Content-Encoding: gzip\r\n");
    });
    CHECK((publish({ca, fmt::format("http://127.0.0.1:{}/", web.port())}) == 0) == (missing == 0));
  }
}

TEST_CASE_FIXTURE(Sources, "a directory that is not read in full stops sync before anything is removed") {
  std::string entries;
  for (int i = 0; i < 600; ++i)
    entries += ldap_person(fmt::format("u{}@example.org", i), {root.user(fmt::format("u{}@example.org", i))});
  const LdapServer ldap(entries, account + tls_settings());
  const LiveZone zone(Software::knot);
  const Strings options{"--apply", "--prune", "--keep-going", "--force", "--input-ca", ca};
  CHECK(zone.sync(root.pem(), options + bind("open-sesame") + Strings{url_of(ldap.port())}) == 0);
  const std::string before = zone.contents();
  CHECK(occurrences(before, "\nu") == 600);
  const Run limited = zone.sync(root.pem(), options + Strings{url_of(ldap.port())});
  CHECK(limited == 5);
  CHECK_HAS(limited.err, "cut the result off");
  CuttingProxy proxy(ldap.port());
  proxy.cut_after(100'000);
  CHECK(zone.sync(root.pem(), options + bind("open-sesame") + Strings{url_of(proxy.port())}) == 5);
  CHECK(zone.sync(root.pem(), options + bind("wrong") + Strings{url_of(ldap.port())}) == 3);
  CHECK(zone.sync(root.pem(), options + Strings{url_of(ldap.port()) + "??sub?(mail=nobody)"}) == 3);
  CHECK(zone.contents() == before);
  CHECK(publish({ca, "--input-ca", ca, url_of(ldap.port())}).out.empty());
  CHECK_HAS(publish({ca, url_of(ldap.port())}).err, "give its CA with --input-ca");
}

TEST_CASE_FIXTURE(Sources, "a reference to another server means that the list is not whole") {
  const LdapServer ldap(ldap_person("alice@example.org", {alice}) +
                        "dn: ou=far,dc=example,dc=org\nobjectClass: referral\nobjectClass: extensibleObject\nou: far\n"
                        "ref: ldap://127.0.0.1:1/ou=far,dc=example,dc=org\n");
  const Run result = publish({ca, url_of(ldap.port())});
  CHECK(result == 3);
  CHECK_HAS(result.err, "on another server");
}

TEST_CASE_FIXTURE(Sources, "a server that refuses our pages is asked for smaller ones, or for none") {
  std::string entries;
  for (int i = 0; i < 5; ++i)
    entries += ldap_person(fmt::format("u{}@example.org", i), {root.user(fmt::format("u{}@example.org", i))});
  for (const char* limit : {"size.pr=2", "size.prtotal=disabled"})
    CHECK(occurrences(publish({ca, url_of(LdapServer(entries, fmt::format("sizelimit {}", limit)).port())}).out,
                      "\nu") == 5);
  const LdapServer small(entries, "sizelimit size.soft=3 size.hard=3 size.prtotal=disabled");
  CHECK_HAS(publish({ca, url_of(small.port())}).err, "cut the result off");
}

TEST_CASE_FIXTURE(Sources,
                  "userSMIMECertificate is read as PKCS#7, PEM or base64, at the addresses of --mail-attribute") {
  const std::string pkcs7 = output_of({"openssl", "crl2pkcs7", "-nocrl", "-outform", "DER", "-certfile",
                                       folder.write("chain", alice.pem() + root.pem())});
  for (const std::string& value : {pkcs7, alice.pem(), to_base64(alice.certificate.der())}) {
    const std::string entry = fmt::format(
        "dn: cn=a,dc=example,dc=org\nobjectClass: inetOrgPerson\nsn: a\ndescription: "
        "alice@example.org\nuserSMIMECertificate:: {}\n",
        to_base64(as_bytes(value)));
    const LdapServer ldap(entry);
    CHECK_LACKS(publish({ca, url_of(ldap.port())}).out, "\nalice.");
    CHECK_HAS(publish({ca, "--mail-attribute", "Description", url_of(ldap.port())}).out, "\nalice.");
    CHECK_HAS(publish({folder.write("export.ldif", entry)}).out, "\nalice.");
  }
}

TEST_CASE_FIXTURE(Sources, "a bad value holds back only its own entry, from a directory and from its export") {
  const Party bob = root.user("bob@example.org"), carol = root.user("carol@example.org");
  const std::string junk =
                        "dn: cn=a,dc=example,dc=org\nobjectClass: inetOrgPerson\nsn: a\nmail: "
                        "alice@example.org\nuserSMIMECertificate: nothing of the kind\n\n",
                    joiner = ldap_person("carol@example.org", {carol});
  const LdapServer with_junk(junk + joiner),
      with_new_ca(ldap_person("alice@example.org", {Party::root().user("alice@example.org")}) + joiner);
  std::vector<Party> hoard;
  hoard.reserve(101);
  for (int i = 0; i < 101; ++i) hoard.push_back(root.user("alice@example.org"));
  const LdapServer overfull(ldap_person("alice@example.org", hoard) + joiner);
  const std::string encoded =
      "dn: cn=a\nmail:: " + to_base64(as_bytes(std::string_view("alice@example.org"))) + "\nuserCertificate:: MAA=\n\n";
  const LiveZone zone(Software::knot);
  for (const std::string& source :
       {url_of(with_junk.port()), url_of(with_new_ca.port()), url_of(overfull.port()),
        folder.write("encoded.ldif", encoded + joiner), folder.write("export.ldif", junk + joiner)}) {
    const Strings options{"--apply", "--prune", "--override", "mass-removal"};
    CHECK(zone.sync(root.pem() + alice.pem() + bob.pem(), options) == 0);
    const Run result = zone.sync(root.pem(), options + Strings{source});
    CHECK(result == 0);
    CHECK_HAS(result.err, "left out");
    for (const char* owner : {"alice.", "carol."}) CHECK_HAS(zone.contents(), owner);
    CHECK_LACKS(zone.contents(), "bob.");
  }
}

TEST_CASE_FIXTURE(Sources, "a damaged CRL fails the run if its entry is a CA's, and not if it is a person's") {
  // This makes the CRL number an OCTET STRING.
  const std::string damaged =
      replaced(std::string(as_text(root.crl().der())), "\x55\x1D\x14\x04\x03\x02", "\x55\x1D\x14\x04\x03\x04");
  for (const auto& [object_class, code] : {std::pair("applicationProcess", 5), {"person\nsn: x", 0}}) {
    const LdapServer ldap(
        ldap_person("alice@example.org", {alice}) +
        fmt::format(
            "dn: cn=ca,dc=example,dc=org\nobjectClass: {}\nobjectClass: extensibleObject\nmail: pki@example.org\n",
            object_class) +
        ldap_binary("certificateRevocationList", as_bytes(damaged)));
    CHECK(publish({ca, url_of(ldap.port())}) == code);
  }
}

TEST_CASE_FIXTURE(Sources, "a backup's deleted values and entries are not published, and its references need no host") {
  const auto entry = [&](const std::string& name, const std::string& options, const std::string& more) {
    return fmt::format("dn: cn={}\nuserCertificate;binary{}:: {}\n{}\n", name, options,
                       to_base64(root.user(name + "@example.org").certificate.der()), more);
  };
  const std::string backup =
      entry("here", ";vucsn-1", "objectClass;vdcsn-2;deleted: nsTombstone\n") + entry("gone1", ";vdcsn-2;deleted", "") +
      entry("gone2", "", "objectClass;vucsn-1: nsTombstone\n") + entry("gone3", "", "isDeleted: TRUE\n");
  const Run result = publish({folder.write("a.ldif", backup + "ref: ldap:///CN=Configuration,DC=example,DC=org\n")});
  CHECK_HAS(result.out, "\nhere.");
  CHECK_LACKS(result.out, "gone");
  CHECK_HAS(publish({folder.write("a.ldif", backup + "ref: ldap:///OU=Far,DC=example,DC=org\n")}).err,
            "refers to another server");
}

TEST_CASE_FIXTURE(Sources, "the password goes only to the servers of one tree, or to those that are named") {
  const std::string entry = ldap_person("alice@example.org", {alice});
  const LdapServer own(entry, account), replica(entry, account), other(entry);
  const Strings login = bind("open-sesame") + Strings{ca, url_of(own.port())};
  CHECK(publish(login + Strings{url_of(replica.port())}) == 0);
  // The other server does not know the account, so a run succeeds only if it does not try that there.
  CHECK(publish(login + Strings{url_of(other.port())}) == 3);
  CHECK(publish(login + Strings{url_of(other.port()), "--credentials-for", fmt::format("127.0.0.1:{}", own.port())}) ==
        0);
  for (const char* base : {"o=public", "dc=example,dc=net", "dc=other,dc=org", ""}) {
    const Run result = publish(login + Strings{fmt::format("ldap://127.0.0.1:{}/{}", other.port(), base)});
    CHECK(result == 2);
    CHECK_HAS(result.err, "--credentials-for");
  }
  CHECK(publish(bind("x") +
                Strings{"ldap://127.0.0.1:1/dc=one,dc=ne,dc=jp", "ldap://127.0.0.1:2/dc=two,dc=ne,dc=jp"}) == 2);
  CHECK_HAS(publish(login + Strings{"--credentials-for", "127.0.0.2"}).err, "names no input");
  CHECK_HAS(
      publish({"--vault-token-file", folder / "password", "vault+http://127.0.0.1:1/a", "vault+http://127.0.0.1:2/a"})
          .err,
      "--credentials-for");
}

TEST_CASE_FIXTURE(Sources, "a URL gives a bundle over TLS, unless it may have been cut off") {
  const HttpMock web(
      [&](const HttpRequest& request) {
        if (has_text(request.head, "/gone")) return http_response(404, "");
        return has_text(request.head, "/cut") ? "HTTP/1.0 200 OK\r\n\r\n" + alice.pem()
                                              : http_response(200, alice.pem() + root.crl().pem());
      },
      server);
  const std::string url = fmt::format("https://127.0.0.1:{}/", web.port());
  const std::string config = folder.write("conf", fmt::format("input-ca = ca.pem\ninput = ca.pem\ninput = {}\n", url));
  CHECK_HAS(publish({"--config", config}).err, "2 certificates, 1 CRL");
  for (const Strings& failing :
       {Strings{url}, {"--input-ca", ca, url + "cut"}, {"--input-ca", ca, url + "gone?key=hush"}}) {
    const Run result = publish(Strings{ca} + failing);
    CHECK(result == 5);
    CHECK_LACKS(result.err, "hush");
  }
  const Run with_password = publish({"https://me:hush@127.0.0.1:1/"});
  CHECK(with_password == 2);
  CHECK_LACKS(with_password.err + publish({"s3://me:hush@127.0.0.1/"}).err, "hush");
}

TEST_CASE_FIXTURE(Sources, "beyond loopback and without TLS, no secret is sent and only CRLs that verify are taken") {
  folder.write("zone", zone_of("example.org", "").text);
  folder.write("www/good.crl", root.crl().pem());
  folder.write("www/forged.crl", Party::root().crl().pem());
  folder.write("www/alice.pem", alice.pem());
  folder.write("secret", "hush\n");
  // This answers StartTLS as a server without TLS does, and keeps all that follows.
  folder.write("ldap.py", R"(import socket
client = socket.create_server(("192.0.2.1", 389)).accept()[0]
client.recv(99)
client.send(bytes.fromhex("300c02010178070a010204000400"))
open("heard", "wb").write(client.makefile("rb").read()))");
  const Run result = in_namespace(folder, R"sh(ip address add 192.0.2.1/32 dev lo
python3 -m http.server -b 192.0.2.1 -d www 80 2>/dev/null >&2 & web=$!
python3 ldap.py & ldap=$!
until [ "$(ss -Hltn src 192.0.2.1 | wc -l)" -ge 2 ]; do sleep 0.05; done
try() { certdir publish --zone example.org --keep-going ca.pem "$@" >/dev/null && echo 0 || echo $?; }
for name in good.crl forged.crl alice.pem; do try "http://192.0.2.1/$name"; done
try --vault-token-file secret vault+http://192.0.2.1/pki
try --bind-dn cn=a --bind-password-file secret ldap://192.0.2.1/o=x
kill $web; wait $ldap)sh");
  INFO(result);
  CHECK(words(result.out) == std::vector<std::string_view>{"0", "3", "3", "2", "3"});
  CHECK_LACKS(slurp(folder / "heard"), "hush");
}

TEST_CASE("a key that is no longer selected still gets its revocation") {
  Keyring keyring;
  const std::string key = keyring.generate("carol@example.org");
  keyring.generate("dave@example.org");
  const LiveZone zone(Software::knot);
  CHECK(zone.sync(keyring.gpg({"--export"})) == 0);
  keyring.revoke(key);
  CHECK(zone.sync(keyring.gpg({"--export"}), {"--apply", "--prune", "--force", "--deselect", "carol@*"}) == 0);
  CHECK_HAS(zone.lookup(Party::root(), {"--kind", "openpgp", "--trust", "none", "--json", "carol@example.org"}).out,
            "revoked by its owner");
}

}  // namespace certdir::test::sources_test
