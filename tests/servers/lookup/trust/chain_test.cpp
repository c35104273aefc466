#include "base/containers.hpp"
#include "base/text.hpp"
#include "tests/support/servers.hpp"

namespace certdir::test::chain_test {
namespace {

Served serve(const std::string& pem) {
  return Served({zone_of("example.org", published("example.org", pem, {"--include-expired"}))});
}

Run look_up_user(const Served& served, const Party& anchor, const Strings& options = {}) {
  return served.lookup(Strings{"u@example.org"} + served.ca(anchor) + options);
}

std::string reason(const Run& result) { return result.json("/results/0/reason"); }

}  // namespace

TEST_CASE("an issuer is found in a file, by its names, in the index, and by a dns: URI") {
  const Party root = Party::root();
  const Party ca = root.issue_ca({"/DC=org/DC=example/DC=pki/CN=The CA"});
  const Party user =
      ca.user("u@example.org", {"issuerAltName=DNS:alt.example.org",
                                "authorityInfoAccess=caIssuers;URI:dns://192.0.2.1/uri.example.org?type=CERT"});
  const std::string own = published("example.org", user.pem());
  for (const char* name : {"pki.example.org", "alt.example.org", "uri.example.org", "u.example.org"}) {
    const Run result = look_up_user(Served(own + published("example.org", ca.pem(), {"--name", name})), root);
    CHECK(result == 0);
    // At the user's own name the CA is a result too, and their random key tags decide the order.
    const int position = result.json("/results/0/fingerprint") == user.fingerprint() ? 0 : 1;
    CHECK(result.json(fmt::format("/results/{}/chain/0/source", position)) == name + std::string("."));
  }
  const Served apart({zone_of("example.org", own), zone_of("example.net", published("example.net", ca.pem()))});
  CHECK_HAS(reason(look_up_user(apart, root)), "the issuer CN=The CA,DC=pki,DC=example,DC=org was not found");
  CHECK(look_up_user(apart, root, {"--directory", "example.net"}) == 0);
  CHECK(look_up_user(apart, root, {"--untrusted", apart.folder().write("ca.pem", ca.pem())}) == 0);
  CHECK(apart.chain(ca.pem() + user.pem(), apart.ca(root)).json("/results/0/fingerprint") == user.fingerprint());
  CHECK(apart.chain(user.pem(), apart.ca(root)) == 3);
}

TEST_CASE("an issuer URL may give DER, PEM or PKCS#7, and is fetched only if DNS fails") {
  const WebServer web;
  const Hierarchy pki;
  const Party user = pki.issuing.user("u@example.org", {"authorityInfoAccess=caIssuers;URI:" + web.url("ca")});
  const Served complete = serve(user.pem() + pki.pem());
  CHECK(look_up_user(complete, pki.root, {"--allow-private-urls"}) == 0);
  CHECK(web.requests().empty());

  const Served served = serve(user.pem());
  const std::string pkcs7 = output_of({"openssl", "crl2pkcs7", "-nocrl", "-certfile", "/dev/stdin", "-outform", "DER"},
                                      pki.issuing.pem() + pki.root.pem());
  for (const std::string& content : {std::string(as_text(pki.issuing.certificate.der())), pki.issuing.pem(), pkcs7}) {
    web.put("ca", content);
    CHECK(look_up_user(served, pki.root, {"--allow-private-urls"}) == 0);
  }
  // The root came along in the download, and that does not make it an anchor.
  CHECK(look_up_user(served, Party::root(), {"--allow-private-urls"}) == 3);
  const Run guarded = look_up_user(served, pki.root);
  CHECK(guarded == 3);
  CHECK_HAS(guarded.err, "--allow-private-urls");
}

TEST_CASE("a certificate is judged whatever its kind of key") {
  const Party root = Party::root();
  const Served served(published("example.org", root.pem() + root.crl().pem()));
  const Strings options = served.ca(root) + Strings{"--directory", "example.org", "--revocation", "require"};
  for (const char* type : {"RSA-2048", "P-256", "P-521", "ED25519", "ED448"}) {
    const Party user = root.issue({.subject = "/CN=u", .key = new_key(type)});
    CHECK(served.chain(user.pem(), options) == 0);
    CHECK(served.chain(replaced(std::string(as_text(user.certificate.der())), "\x0c\x01u", "\x0c\x01v"), options) == 3);
  }
}

TEST_CASE("the builder tries alternatives") {
  const Party root = Party::root(), old_root = Party::root("/CN=Old Root");
  const Party ca = root.issue_ca({"/CN=CA"});
  const Party expired = root.issue_ca({"/CN=CA", {}, -9, -1, ca.key});
  const Party renewed = root.issue_ca({"/CN=CA"});
  const Party withdrawn = root.issue_ca({.subject = "/CN=CA", .key = ca.key});
  const Party cross = old_root.issue_ca({.subject = "/CN=Root", .key = root.key});
  const std::string rest = ca.user("u@example.org").pem() + expired.pem() + renewed.pem() + root.pem() + cross.pem() +
                           root.crl({{withdrawn.certificate}}).pem();
  const Served served = serve(rest + withdrawn.pem() + ca.pem());
  // Files are tried first, so these two are sure to be met before the good one.
  const Strings bad_first{"--untrusted", served.folder().write("bad.pem", expired.pem() + withdrawn.pem())};
  CHECK(look_up_user(served, root, bad_first).json("/results/0/chain/0/fingerprint") == ca.fingerprint());
  const Run crossed = look_up_user(served, old_root);
  CHECK(crossed == 0);
  CHECK(crossed.json("/results/0/chain/1/fingerprint") == cross.fingerprint());
  CHECK_HAS(reason(look_up_user(serve(rest), root)), "CN=CA: certificate has expired");
}

TEST_CASE("a purpose must fit the certificate and its issuers") {
  const Party root = Party::root();
  const Party tls_ca = root.issue_ca({"/CN=TLS CA", {"extendedKeyUsage=serverAuth"}});
  const Served served = serve(tls_ca.pem());
  const auto purposes = [&](const Party& issuer, const Strings& extensions) {
    std::string accepted;
    for (const char* purpose : {"smime-sign", "smime-encrypt", "tls-server", "tls-client"}) {
      if (served.chain(issuer.user("u@example.org", extensions).pem(),
                       served.ca(root) + Strings{"--purpose", purpose}) == 0)
        accepted.append(purpose).append(" ");
    }
    return accepted;
  };
  CHECK(purposes(root, {"extendedKeyUsage=emailProtection", "keyUsage=digitalSignature"}) == "smime-sign ");
  CHECK(purposes(root, {"extendedKeyUsage=emailProtection", "keyUsage=keyEncipherment"}) == "smime-encrypt ");
  CHECK(purposes(root, {"extendedKeyUsage=emailProtection", "keyUsage=keyAgreement"}) == "smime-encrypt ");
  CHECK(purposes(root, {"extendedKeyUsage=clientAuth"}) == "tls-client ");
  CHECK(purposes(root, {"nsCertType=server"}) == "tls-server ");
  const Party rsa =
      root.issue({.subject = "/CN=A", .extensions = {"keyUsage=keyAgreement"}, .key = new_key("RSA-2048")});
  CHECK(served.chain(rsa.pem(), served.ca(root) + Strings{"--purpose", "smime-encrypt"}) == 3);
  CHECK(purposes(tls_ca, {}) == "tls-server ");
}

TEST_CASE("name constraints hold for the identity, wherever the certificate names it") {
  const Party root = Party::root();
  const Party ca = root.issue_ca(
      {"/CN=CA", {"nameConstraints=critical,permitted;email:ok.example.org,excluded;DNS:secret.w.example.org"}});
  const Served served =
      serve(ca.pem() + ca.user("u@ok.example.org").pem() + ca.user("san@example.org").pem() +
            ca.issue({"/CN=cn@example.org"}).pem() + ca.issue({"/CN=w", {"subjectAltName=DNS:*.w.example.org"}}).pem());
  CHECK(served.lookup(served.ca(root) + Strings{"u@ok.example.org", "open.w.example.org"}) == 0);
  for (const char* identity : {"san@example.org", "cn@example.org", "secret.w.example.org"}) {
    CHECK_HAS(reason(served.lookup(served.ca(root) + Strings{identity})), "subtree violation");
  }
}

TEST_CASE("--policy, forgeable signatures, weak keys and issuers that are no CA") {
  const Party root = Party::self_signed(
      {.subject = "/CN=Root", .extensions = {"basicConstraints=CA:true"}, .key = new_key("RSA-1024")});
  const Party plain = root.issue({"/CN=Plain"});
  const Served served = serve(root.pem());
  const auto judge = [&](const std::string& pem, const Strings& options = {}) {
    return served.chain(pem, served.ca(root) + options);
  };
  const Party user = root.user("u@example.org", {"certificatePolicies=1.2.3"});
  CHECK(judge(user.pem(), {"--policy", "1.2.3"}) == 0);
  CHECK(judge(user.pem(), {"--policy", "1.2.4"}) == 3);
  CHECK_HAS(reason(judge(root.issue({.subject = "/CN=A", .digest = "MD5"}).pem())), "signed with MD5");
  CHECK_HAS(reason(judge(root.issue({.subject = "/CN=A", .key = new_key("RSA-1016")}).pem())), "too weak");
  CHECK_HAS(reason(judge(plain.user("u@example.org").pem(),
                         {"--untrusted", served.folder().write("plain.pem", plain.pem())})),
            "invalid CA");
  // A good certificate in the same file does not cover for a bad one.
  CHECK(judge(Party::root("/CN=Stranger").pem() + user.pem()) == 3);
}

TEST_CASE("chain can rely on DNSSEC for a certificate that is published") {
  const Party root = Party::root();
  const Party user = root.user("u@example.org");
  const Served served(published("example.org", user.pem()));
  CHECK(served.chain(user.pem(), {"--trust", "dnssec"}) == 0);
  CHECK(served.chain(root.user("u@example.org").pem(), {"--trust", "dnssec"}) == 3);
}

TEST_CASE("an anchor's trust settings count as they do for openssl verify") {
  const Party root = Party::root();
  const Served served = serve(root.pem());
  const Folder& folder = served.folder();
  const std::string user = folder.write("user", root.user("u@example.org").pem());
  Strings many_uses;
  for (int i = 1; i <= 14; ++i) append(many_uses, {"-addreject", fmt::format("1.3.6.1.5.5.7.3.{}", i)});
  for (const Strings& settings : {{"-addtrust", "serverAuth"}, {"-addreject", "serverAuth"}, many_uses}) {
    const std::string anchor =
        folder.write("anchor", output_of(Strings{"openssl", "x509", "-trustout"} + settings, root.pem()));
    for (const Strings& purpose : {Strings{"smime-sign", "smimesign"}, {"tls-server", "sslserver"}}) {
      INFO(join(settings + purpose, " "));
      const bool trusted = run({"openssl", "verify", "-CAfile", anchor, "-purpose", purpose[1], user}) == 0;
      const Strings chain = Strings{"certdir", "chain", user, "--purpose", purpose[0]} + served.options();
      CHECK(run(chain + Strings{"--ca", anchor}) == (trusted ? 0 : 2));
      CHECK(run(Strings{"env", "SSL_CERT_FILE=" + anchor} + chain) == (trusted ? 0 : 3));
    }
  }
  // Settings that cannot be read may be the ones that distrust it.
  const Bytes cut = ByteWriter().bytes(root.certificate.der()).bytes(hex("300ca00a0608")).take();
  CHECK(run(Strings{"env", "SSL_CERT_FILE=" + folder.write("cut", as_text(cut)), "certdir", "chain", user} +
            served.options()) == 3);
}

TEST_CASE("a key that is off its curve is refused on every route, and is an error in an audit") {
  const Party user = Party::root().user("u@example.org");
  const std::string point(as_text(user.certificate.public_key().value));
  const std::string der =
      replaced(std::string(as_text(user.certificate.der())), point, std::string(point.size(), '\1'));
  REQUIRE(run({"openssl", "x509", "-inform", "DER", "-noout", "-pubkey"}, der).out.empty());
  const std::string records = published("example.org", der);
  CHECK(reason(Served(records).lookup({"u@example.org"})) == "its public key is damaged");
  CHECK(certdir({"audit", "--zone", "example.org", "-"}, records) == 1);
}

}  // namespace certdir::test::chain_test
