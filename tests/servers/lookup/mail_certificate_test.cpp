// Checks that a mail program gets the one certificate that it should use.
#include "base/encoding.hpp"
#include "base/text.hpp"
#include "tests/support/servers.hpp"

namespace certdir::test::mail_certificate_test {
namespace {

Run offline(const std::string& command, const std::string& zone_input, const Party& anchor, const Strings& arguments,
            const std::string& input = "") {
  const Folder folder;
  const std::string zone =
      folder.write("zone", zone_of("example.org", published("example.org", anchor.pem() + zone_input)).text);
  return certdir(
      Strings{command, "--json", "--from", zone, "--dnssec", "off", "--ca", folder.write("ca.pem", anchor.pem())} +
          arguments,
      input);
}

/// Changes bytes of a certificate, which breaks its signature.
std::string patched(const Party& party, const std::string& from, const std::string& to) {
  return to_base64_lines(hex(replaced(to_hex(party.certificate.der()), from, to)));
}

}  // namespace

TEST_CASE("end entities come before CAs and the newest first, and --best prints only that one") {
  const Party ca = Party::root();
  const std::string name = "subjectAltName=email:u@example.org";
  Strings pems;
  for (const int day : {-2, -5, -9, -20}) pems.push_back(ca.issue({"/CN=U", {name}, day}).pem());
  pems.push_back(ca.issue_ca({"/CN=Sub", {name}, -1}).pem());
  const Served served(published("example.org", join(pems, "")));
  const Strings lookup = Strings{"lookup", "u@example.org"} + served.options() + served.ca(ca);
  CHECK(certdir(lookup).out == join(pems, ""));
  CHECK(certdir(lookup + Strings{"--best"}).out == pems[0]);
  CHECK(certdir(lookup + Strings{"--best", "--json"}).json_size("/results") == 1);
}

TEST_CASE("under the system's CAs, the chain for an address must be valid for mail") {
  const Party root = Party::root(), tls = root.issue_ca({"/CN=TLS", {"extendedKeyUsage=serverAuth"}});
  const std::string input = tls.pem() + tls.user("below@example.org").pem() + root.user("good@example.org").pem() +
                            root.user("server@example.org", {"extendedKeyUsage=serverAuth"}).pem() +
                            tls.issue({"/CN=www", {"subjectAltName=DNS:www.example.org"}}).pem();
  const Served served({zone_of("example.org", published("example.org", input))});
  const Strings lookup = Strings{"env", "SSL_CERT_FILE=" + served.ca(root)[1], "certdir", "lookup"} + served.options();
  CHECK(run(lookup + Strings{"good@example.org", "www.example.org"}) == 0);
  for (const char* address : {"below@example.org", "server@example.org"}) {
    CHECK_HAS(run(lookup + Strings{address}).err, "must be valid for mail");
    CHECK(run(lookup + served.ca(root) + Strings{address}) == 0);
  }
}

TEST_CASE("anyExtendedKeyUsage serves S/MIME in a certificate and in its CA, and a key that cannot encrypt does not") {
  const Party root = Party::root(), ca = root.issue_ca({"/CN=CA", {"extendedKeyUsage=anyExtendedKeyUsage"}});
  const std::string input =
      ca.pem() + ca.user("u@example.org", {"extendedKeyUsage=anyExtendedKeyUsage,clientAuth"}).pem();
  for (const char* purpose : {"smime-sign", "smime-encrypt", "sign", "encrypt"})
    CHECK(offline("lookup", input, root, {"--purpose", purpose, "u@example.org"}) == 0);
  CHECK(offline("lookup", input, root, {"--purpose", "tls-server", "u@example.org"}) == 3);
  const Party edwards = root.issue({.subject = "/CN=u@example.org", .key = new_key("ED25519")});
  CHECK(offline("lookup", edwards.pem(), root, {"--purpose", "encrypt", "u@example.org"})
            .json("/results/0/reason_code") == "wrong-purpose");
}

TEST_CASE("chain and lookup apply name constraints alike, to every form of name") {
  struct Case {
    std::string subtree, subject, name, identity;
  };
  const std::string mailbox = "otherName:1.3.6.1.5.5.7.8.9;FORMAT:UTF8,UTF8:";
  for (const auto& [subtree, subject, name, identity] :
       std::vector<Case>{{"email:.example.org", "/CN=U", mailbox + "józef@sub.example.org", "józef@sub.example.org"},
                         {"email:xn--bcher-kva.example.org", "/CN=U", mailbox + "józef@bücher.example.org",
                          "józef@bücher.example.org"},
                         {"URI:app.example.org", "/CN=U", "URI:https://me:pw@app.example.org/a:b",
                          "https://me:pw@app.example.org/a:b"},
                         {"email:example.org", "/CN=u@example.org", "", "u@example.org"}}) {
    for (const char* rule : {"permitted", "excluded"}) {
      const std::string constraint = fmt::format("nameConstraints=critical,{};{}", rule, subtree);
      INFO(constraint);
      const Party ca = Party::root().issue_ca({"/CN=CA", {constraint}});
      const std::size_t colon = name.find(':');
      const Strings names{"subjectAltName=@names", "[names]", name.substr(0, colon) + "=" + name.substr(colon + 1)};
      const std::string pem = ca.issue({subject, name.empty() ? Strings() : names}).pem();
      const int expected = rule[0] == 'p' ? 0 : 3;
      CHECK(offline("lookup", pem, ca, {identity}) == expected);
      CHECK(offline("chain", "", ca, {"--revocation", "off", "-"}, pem) == expected);
    }
  }
}

TEST_CASE("chain refuses a wildcard that reaches into an excluded subtree, and no URI hides another name's violation") {
  const Party ca = Party::root().issue_ca(
      {"/CN=CA", {"nameConstraints=excluded;DNS:bank.example.org,permitted;URI:app.example.org"}});
  const auto chain = [&](const std::string& names) {
    return offline("chain", "", ca, {"--revocation", "off", "-"},
                   ca.issue({"/CN=U", {"subjectAltName=" + names}}).pem());
  };
  CHECK(chain("DNS:*.shop.example.org") == 0);
  CHECK(chain("DNS:*.example.org") == 3);
  CHECK(chain("URI:https://me@app.example.org/,DNS:bank.example.org") == 3);
  CHECK(chain("URI:https://app.example.org:x@evil.example/") == 3);
}

TEST_CASE("a wrong version is refused on any route, and a missing algorithm is named") {
  const Party ca = Party::root(), user = ca.user("u@example.org");
  for (const char* version : {"a003020100", "a003020101", "a003020107"}) {
    const Run result = offline("chain", "", ca, {"--trust", "none", "-"}, patched(user, "a003020102", version));
    CHECK(result.json("/results/0/reason_code") == "invalid");
    CHECK_HAS(result.json("/results/0/reason"), "version");
  }
  const Run result = offline("chain", "", ca, {"-"}, patched(user, "2a8648ce3d040302", "2a8648ce3d040377"));
  CHECK(result.json("/results/0/reason_code") == "unsupported");
  CHECK_HAS(result.json("/results/0/reason"), "lacks the signature algorithm 1.2.840.10045.4.3.119");
}

TEST_CASE("a signed message gives its certificates in both forms, and --for checks the sender") {
  const Hierarchy pki;
  const Party alice = pki.issuing.user("alice@example.org");
  const Folder folder;
  folder.write("alice.pem", alice.pem() + alice.key_pem());
  folder.write("issuing.pem", pki.issuing.pem());
  folder.write("text", Party::root("/CN=Quoted").pem() + to_base64_lines(Bytes(200'000)));
  for (const char* form : {"", "-nodetach", "-crlfeol"}) {
    const std::string mail =
        "From alice@example.org Mon Jan  1 00:00:00 2024\nDKIM-Signature: " + std::string(3000, 'b') + "\n" +
        shell(folder,
              fmt::format("openssl cms -sign -text -in text -signer alice.pem -certfile issuing.pem -subject Hi {}",
                          form));
    const Strings chain{"--revocation", "off", folder.write("mail.eml", mail), "--for"};
    const Run result = offline("chain", "", pki.root, chain + Strings{"alice@example.org"});
    CHECK(result == 0);
    CHECK(lines_of(result.out).size() == 1);
    CHECK_HAS(result.err, "own signature is not checked");
    CHECK(offline("chain", "", pki.root, chain + Strings{"boss@example.org"}).json("/results/0/reason_code") ==
          "wrong-name");
    const std::string from_list = "Content-Type:\n multipart/mixed; boundary=list\n\n--list\n" +
                                  replaced(mail, "Content-Type: ", "Content-Type:\n\t") + "\n--list\n\n" +
                                  pki.issuing.user("footer@example.org").pem() + "--list--\n";
    CHECK(certdir({"names", "-"}, from_list).out == certdir({"names", "-"}, mail).out);
    CHECK(certdir({"names", "-"}, mail.substr(0, mail.size() - 900)) == 2);
  }
}

TEST_CASE("with --for, DNSSEC vouches for a certificate only under that name") {
  const Party both = Party::self_signed({"/CN=U", {"subjectAltName=DNS:www.example.org,email:boss@example.org"}});
  const Served served(published("example.org", both.pem(), {"--name", "www"}));
  CHECK(served.chain(both.pem(), {"--for", "www.example.org"}) == 0);
  CHECK(served.chain(both.pem(), {"--for", "boss@example.org"}) == 3);
}

}  // namespace certdir::test::mail_certificate_test
