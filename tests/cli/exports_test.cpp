// Checks what publish takes from exported files, and how it chooses names.
#include <filesystem>

#include "base/encoding.hpp"
#include "base/json.hpp"
#include "tests/support/authority.hpp"
#include "tests/support/keyring.hpp"
#include "tests/support/servers.hpp"

namespace certdir::test::exports_test {
namespace {

struct Exports {
  Run publish(const std::string& input, const Strings& options = {}) const {
    return certdir(Strings{"publish", "--zone", "example.org", "-"} + options, input);
  }
  static std::string quoted(const std::string& text) { return '"' + replaced(text, "\n", "\\n") + '"'; }

  Party root = Party::root(), alice = root.user("alice@example.org"), bob = root.user("bob@example.org");
  std::string der = to_base64(alice.certificate.der()), encoded_pem = to_base64(as_bytes(alice.pem()));
  Folder folder;
};

}  // namespace

TEST_CASE_FIXTURE(Exports, "an export gives the same records as its PEM, and is never a trust anchor") {
  const std::string expected = publish(alice.pem()).out, key = to_base64(as_bytes(alice.key_pem()));
  for (const std::string& text :
       Strings{fmt::format(R"({{"data":{{"certificate":{},"private_key":{}}}}})", quoted(alice.pem()),
                           quoted(alice.key_pem())),
               fmt::format("{{\"x5c\":[]}}\n{{\"x5c\":[\"{}\"]}}\n", replaced(der, "/", "\\/")),
               fmt::format("kind: Secret\ndata:\n  # old.crt: {}\n  tls.crt: {}\n  tls.key: {}\n",
                           to_base64(as_bytes(bob.pem())), encoded_pem, key),
               fmt::format("---\ncert: |\n  {}", replaced(alice.pem(), "\n", "\n  ")),
               fmt::format("cert: {}\n", quoted(alice.pem())),
               fmt::format("cert: !!binary |\n  {}\nnext: 1\n",
                           replaced(to_base64_lines(alice.certificate.der()), "\n", "\n  ")),
               fmt::format("version: 1\r\n\r\ndn: cn=a\r\nuserCertificate;binary:: {}\r\n {}\r\n", der.substr(0, 50),
                           der.substr(50)),
               der + "\n\n" + der + "\n", "dn: a::b\ncert: " + der,
               fmt::format(R"(["{}","rejected: {}"])", der, to_base64(bob.certificate.der())),
               fmt::format(R"({{"a.yaml":"cert: {}\n"}})", der), "dn: cn=a\n2.5.4.36;binary:: " + der,
               "DN: CN=a\n" + alice.pem(), "{\"a\":\"" + alice.pem() + "\"}",
               "my key:\t" + to_base64(as_bytes("Bag Attributes\n" + alice.pem())) + " # was " + quoted(bob.pem())}) {
    INFO(text);
    const Run result = publish(text);
    CHECK(result == 0);
    CHECK(result.out == expected);
    CHECK_LACKS(result.err, lines_of(alice.key_pem()).at(1));
  }
  const std::string secret = folder.write("secret.yaml", "ca.crt: " + to_base64(as_bytes(root.pem())));
  CHECK(certdir({"chain", "--server", "127.0.0.1:1", "--dnssec", "off", "--ca", secret, "-"}, alice.pem()) == 2);
}

TEST_CASE_FIXTURE(Exports, "JSON gives every certificate, under a repeated name and in a large or deep object too") {
  const std::string expected = publish(alice.pem() + bob.pem()).out;
  const std::string both = fmt::format(R"("cert":{},"cert":{})", quoted(alice.pem()), quoted(bob.pem()));
  std::string members;
  for (int i = 0; i < 2000; ++i) members += fmt::format(R"("user{}":null,)", i);
  for (const std::string& text :
       Strings{"{" + both + "}", fmt::format("{{{}{}}}", members, both),
               std::string(99, '[') + "{" + both + "}" + std::string(99, ']'),
               fmt::format(R"([{{"a/last-applied-configuration":{}}},{{"a/last-applied-configuration":1}},{},{}])",
                           quoted(root.pem()), quoted(alice.pem()), quoted(bob.pem()))})
    CHECK(publish(text).out == expected);
}

TEST_CASE_FIXTURE(Exports, "YAML gives the same records in every style that PyYAML writes") {
  const std::string expected = publish(alice.pem()).out;
  const std::string dump_in_each_style = R"(
import itertools, sys, yaml
value = sys.stdin.read()
for n, (style, flow) in enumerate(itertools.product((None, "'", '"', "|", ">"), (False, True))):
    with open(f"{sys.argv[1]}/{n}.yaml", "w") as file:
        yaml.safe_dump({"items": [{"crt": value}]}, file, default_style=style, default_flow_style=flow)
)";
  for (const std::string& value :
       {alice.pem(), der, encoded_pem, to_base64_lines(alice.certificate.der()), to_base64_lines(as_bytes(alice.pem())),
        "name: inner\ncrt: " + der + "\n# old: " + to_base64(bob.certificate.der()), "[" + quoted(alice.pem()) + "]"}) {
    output_of({"/usr/bin/python3", "-c", dump_in_each_style, folder.path()}, value);
    for (int n = 0; n < 10; ++n) {
      const std::string text = slurp(folder / fmt::format("{}.yaml", n));
      const Run result = publish(text);
      INFO(text, result);
      CHECK(result.out == expected);
    }
  }
}

TEST_CASE_FIXTURE(Exports, "text that is not YAML is searched for PEM and base64, outside its comments") {
  const std::string expected = publish(alice.pem()).out, indented = "  " + replaced(alice.pem(), "\n", "\n  ");
  CHECK(publish("Issued to: Alice: mail\n" + indented).out == expected);
  CHECK(publish("a: 1\n# M\xFCller\nb: " + der).out == expected);
  const std::string helm = "name: {{ .Release.Name }}-tls\n", old = "# " + replaced(bob.pem(), "\n", "\n# ");
  for (const std::string& text :
       Strings{helm + old + "\ncrt: " + encoded_pem + "\nnext: 1\n", helm + "crt: " + quoted(alice.pem()),
               helm + "a/last-applied-configuration: |\n  " + quoted(bob.pem()) + "\ncrt: " + der,
               "env: |\n  # ----- TLS -----\n  CRT=" + quoted(alice.pem()),
               "crt: \"{{ '" + encoded_pem + "' | b64decode }}\"",
               "xml: |\n  <Crt>" + replaced(to_base64_lines(alice.certificate.der()), "\n", "\n  ") + "</Crt>\n"}) {
    const Run result = publish(text);
    INFO(text, result);
    CHECK(result.out == expected);
  }
  CHECK_HAS(publish("{a: [" + der + ",\n").err, "its YAML is cut off");
  CHECK_HAS(publish("a: " + std::string(100'000, '[')).err, "nested over 200 deep");
}

TEST_CASE_FIXTURE(Exports, "an export that is incomplete is an error, in a folder too") {
  const std::string entry = "dn: cn=a\nuserCertificate:: " + der + "\n\n";
  folder.write("bob.pem", bob.pem());
  for (const std::string& text :
       Strings{"{\"a\":\"" + der + "\",", "a: " + encoded_pem.substr(0, 400) + "\n", "# extended LDIF\n" + entry,
               "ref: ldap://h/o=x\n\n" + entry, entry + "result: 0 Success\npagedresults: cookie=AQ==\n",
               entry + "search: 2\nresult: 4 Size limit exceeded\n", der + "\n" + der.substr(0, 200) + "\n",
               "a: " + quoted(alice.pem()).substr(0, 400), "a: -----BEGIN CERTIFICATE----- " + der}) {
    INFO(text);
    folder.write("export", text);
    CHECK(certdir({"publish", "--zone", "example.org", folder.path()}) == 2);
  }
}

TEST_CASE_FIXTURE(Exports, "a block with damaged markers is an error beside a whole one, in PEM and in exports") {
  for (const std::string& damaged : {replaced(alice.pem(), " ", "\u00a0"), replaced(alice.pem(), " ", "\t"),
                                     replaced(alice.pem(), "BEGIN ", "BEGN ")}) {
    for (const std::string& text :
         {bob.pem() + damaged, fmt::format("[{},{}]", quoted(bob.pem()), Json(damaged).line()),
          fmt::format("a: {}\nb: |\n  {}", quoted(bob.pem()), replaced(damaged, "\n", "\n  "))}) {
      INFO(text);
      const Run result = publish(text);
      CHECK(result == 2);
      CHECK_HAS(result.err, "its BEGIN or END line is damaged");
    }
  }
}

TEST_CASE_FIXTURE(Exports, "what holds certificates that are not read gets a warning, and -v lists the rest") {
  folder.write("alice.pem", alice.pem());
  folder.write("store.jks", "\xFE\xED\xFE\xED....");
  folder.write("cert9.db", "SQLite format 3");
  folder.write("users.zip", "PK\x03\x04....");
  folder.write("users.tar", "bob.pem\n" + bob.pem());
  folder.write("notes.yaml", "owner: nobody\n");
  folder.write(".hidden", "");
  std::filesystem::create_symlink("/no/such/folder", folder / "issued");
  const Run result = certdir({"publish", "--zone", "example.org", "-v", folder.path()});
  CHECK(result == 0);
  for (const char* advice : {"keytool", "certutil", "unzip", "tar -xf", "issued: skipped a link"})
    CHECK_HAS(lines_with(result.err, "warning"), advice);
  for (const char* name : {"notes.yaml", ".hidden"}) CHECK_HAS(result.err, "skipped " + folder / name);
}

TEST_CASE_FIXTURE(Exports, "a key may start with a marker packet or with padding") {
  Keyring keyring;
  keyring.generate("carol@example.org");
  for (const char* packet : {"\xCA\x03PGP", "\xA8\x03PGP", "\xD5\x02xy"})
    CHECK_HAS(publish(packet + keyring.gpg({"--export"})).out, "carol.example.org. ");
}

TEST_CASE_FIXTURE(Exports, "an end entity goes only to its selected names, and CAs and CRLs always go out") {
  const Party hosts =
      root.issue({"/DC=org/DC=example/CN=x", {"subjectAltName=DNS:www.example.org,DNS:db.int.example.org"}});
  const Party inner = root.issue({"/DC=org/DC=example/CN=y", {"subjectAltName=DNS:ci.int.example.org"}});
  const std::string input = root.pem() + root.crl().pem() + alice.pem() + bob.pem() + hosts.pem() + inner.pem();
  for (const Strings& options :
       {Strings{"--deselect", "*.INT.example.org", "--deselect", "bob@*", "--all-names"},
        Strings{"--select", "alice@*", "--select", "*.example.org", "--deselect", "*.int.*"}}) {
    const Run result = publish(input, options + Strings{"--also", "smimea"});
    for (const char* owner : {"\nalice.example.org. ", "\nwww.example.org. "}) CHECK_HAS(result.out, owner);
    for (const char* owner : {"bob", "int.example.org. ", "\nexample.org. "}) CHECK_LACKS(result.out, owner);
    CHECK(occurrences(result.out, "._ca.example.org. ") == 2);
    CHECK(occurrences(result.out, "._smimecert.") == 1);
    CHECK_HAS(lines_with(result.err, "warning"), "db.int.example.org");
  }
}

TEST_CASE_FIXTURE(Exports, "--deselect matches a name however it is spelled, or derived") {
  const Party inner_ca = root.issue_ca({"/CN=Inner", {"subjectAltName=DNS:ca.int.example.org"}});
  const std::string input =
      inner_ca.pem() + inner_ca.crl().pem() + root.issue({"/DC=org/DC=example/DC=int/CN=x"}).pem() +
      root.issue({"/CN=y", {"subjectAltName=URI:https://db.int.example.org./,URI:https://xn--mnchen-3ya.example.org/"}})
          .pem();
  CHECK(occurrences(publish(input).out, " CERT ") == 7);
  const Run result = publish(input, {"--deselect", "*int.example.org", "--deselect", "MÜNCHEN.example.org"});
  CHECK(occurrences(result.out, " CERT ") == 2);
  CHECK(occurrences(result.out, "._ca.example.org. ") == 2);
}

TEST_CASE_FIXTURE(Exports, "a reverse zone that is delegated as in RFC 2317 gets the addresses of its range") {
  const std::string input = root.issue({"/CN=a", {"subjectAltName=IP:192.0.2.129,IP:192.0.2.5"}}).pem();
  for (const std::string label : {"128/26", "128-26", "128-191"}) {
    const std::string zone = label + ".2.0.192.in-addr.arpa", records = published(zone, input);
    CHECK(occurrences(records, " CERT ") == 1);
    CHECK_HAS(published(zone, root.issue({"/CN=b", {"subjectAltName=URI:https://192.0.2.130/"}}).pem()), "\n130.");
    const Served served({zone_of("2.0.192.in-addr.arpa", "129 CNAME 129." + zone + ".\n"), zone_of(zone, records)},
                        Software::nsd);
    CHECK(served.lookup(served.ca(root) + Strings{"192.0.2.129"}) == 0);
    CHECK_LACKS(certdir({"audit", "--zone", zone, folder.write("zone", zone_of(zone, records).text)}).out,
                "wrong-name");
  }
}

}  // namespace certdir::test::exports_test
