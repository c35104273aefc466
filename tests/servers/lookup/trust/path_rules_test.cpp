// Checks the rules on paths that go beyond OpenSSL's: chain files, old CRLs, name constraints and the strength of keys.
#include "base/der.hpp"
#include "base/encoding.hpp"
#include "base/text.hpp"
#include "pki/x509/path_fault.hpp"
#include "tests/support/servers.hpp"
#include "tests/support/web_mocks.hpp"

namespace certdir::test::path_rules_test {
namespace {

struct Offline {
  /// Returns the detail code for the first certificate of `pem`, or else its reason code, or "null" if it is accepted.
  std::string verdict(const std::string& pem, const Strings& options = {}) const {
    const Run result = served.chain(pem, served.ca(root) + options);
    const std::string detail = result.json("/results/0/detail_code");
    return detail != "null" ? detail : result.json("/results/0/reason_code");
  }
  std::string verdict_under(const std::string& constraints, const CertificateSpec& leaf) const {
    const Party ca = root.issue_ca({"/CN=Constrained", {"nameConstraints=" + constraints}});
    return verdict(ca.issue(leaf).pem() + ca.pem());
  }

  Party root = Party::root();
  Served served{{zone_of("example.org", "")}};
};

CertificateSpec named(const std::string& alt_name) { return {"/CN=Leaf", {"subjectAltName=" + alt_name}}; }

/// Returns the extension with one subtree, in the form that OpenSSL's configuration takes for raw DER.
std::string one_subtree(bool is_excluded, ByteView general_name) {
  const Bytes subtrees =
      DerElement::encode(is_excluded ? 0xA1 : 0xA0, DerElement::encode(DerElement::sequence, general_name));
  return "DER:" + to_hex(DerElement::encode(DerElement::sequence, subtrees));
}

Bytes utf8_mailbox(const std::string& value) {
  return DerElement::encode(0xA0, ByteWriter()
                                      .bytes(hex("06082b06010505070809"))
                                      .bytes(DerElement::encode(0xA0, DerElement::encode(0x0C, as_bytes(value))))
                                      .take());
}

}  // namespace

TEST_CASE_FIXTURE(Offline,
                  "a root in a chain file still revokes its issuing CA, and an unknown status refuses nothing") {
  const Party ca = root.issue_ca({"/CN=CA", {crl_point({fmt::format("http://127.0.0.1:{}/dead", free_port())})}}),
              user = ca.user("u@example.org");
  const Party signer = root.issue({"/CN=CA", {"keyUsage=cRLSign"}});
  const Strings options = served.ca(ca) + Strings{"--allow-private-urls", "--revocation", "require"};
  const std::string good = user.pem() + ca.crl().pem();
  CHECK(verdict(good, options) == "null");
  CHECK(verdict(good + root.crl().pem(), options) == "null");
  CHECK(verdict(good + root.crl({{ca.certificate}}).pem(), options) == "revoked");
  CHECK(verdict(good + signer.pem() + signer.crl({{user.certificate}, 2}).pem(), options) == "revoked");
}

TEST_CASE_FIXTURE(Offline, "a later CRL of a separate signer ends the hold in the CA's own last CRL") {
  const Party ca = root.issue_ca({"/CN=CA"}), user = ca.user("u@example.org"),
              signer = root.issue({"/CN=CA", {"keyUsage=cRLSign"}});
  const std::string rest = user.pem() + ca.pem() + signer.pem() + root.crl().pem() + signer.crl({.number = 2}).pem();
  CHECK(verdict(rest + ca.crl({.from_day = -9, .until_day = -5, .held = {user.certificate}}).pem(),
                {"--revocation", "require"}) == "null");
  CHECK(verdict(rest + ca.crl({.from_day = -9, .held = {user.certificate}}).pem()) == "revoked");
  CHECK(verdict(rest + ca.crl({.revoked = {user.certificate}, .from_day = -9, .until_day = -5}).pem()) == "revoked");
}

TEST_CASE_FIXTURE(Offline, "a CRL without nextUpdate does not end the search, and audit warns of it") {
  const WebServer web;
  const Party user = root.user("u@example.org", {crl_point({web.url("crl")})});
  const std::string endless = root.crl({.from_day = -900, .has_next_update = false}).pem();
  const Strings options{"--allow-private-urls", "--revocation", "require", "--crl",
                        served.folder().write("old.crl", endless)};
  CHECK(verdict(user.pem(), options) == "null");
  web.put("crl", as_text(root.crl({{user.certificate}, 2}).der()));
  CHECK(verdict(user.pem(), options) == "revoked");
  CHECK_HAS(
      certdir({"audit", "--json", "--zone", "example.org", "-"}, published("example.org", root.pem() + endless)).out,
      "no-next-update");
}

TEST_CASE_FIXTURE(Offline, "each fault of a path has its detail code") {
  const auto under = [&](const Party& issuer, const Strings& options = {}) {
    return verdict(issuer.user("u@example.org").pem(),
                   Strings{"--untrusted", served.folder().write("issuer.pem", issuer.pem())} + options);
  };
  CHECK(verdict(root.issue_ca({"/CN=Absent"}).user("u@example.org").pem()) == "issuer-not-found");
  CHECK(under(Party::root("/CN=Other")) == "untrusted-root");
  CHECK(verdict(root.issue_ca({"/CN=CA"}).user("u@example.org").pem() + root.issue_ca({"/CN=CA"}).pem()) ==
        "bad-signature");
  CHECK(under(root.issue_ca({"/CN=CA", {}, -9, -1})) == "issuer-expired");
  CHECK(under(root.issue_ca({"/CN=CA", {}, 1})) == "issuer-not-yet-valid");
  CHECK(under(root.issue({"/CN=CA", {"basicConstraints=CA:FALSE"}})) == "not-a-ca");
  CHECK(under(root.issue({"/CN=CA", {"basicConstraints=CA:TRUE", "keyUsage=cRLSign"}})) == "issuer-key-usage");
  CHECK(under(root.issue_ca({"/CN=CA", {"1.2.3.4=critical,DER:0500"}})) == "critical-extension");
  CHECK(under(root.issue_ca({"/CN=CA", {"extendedKeyUsage=serverAuth"}}), {"--purpose", "sign"}) == "purpose");
  CHECK(under(root.issue_ca({"/CN=CA"}), {"--policy", "1.2.3"}) == "policy");
  const Party last = root.issue({"/CN=Last", {"basicConstraints=CA:TRUE,pathlen:0"}});
  CHECK(under(last.issue_ca({"/CN=CA"}), {"--untrusted", served.folder().write("last.pem", last.pem())}) ==
        "path-length");
  const std::string manual = slurp(source_path("man/certdir-lookup.1"));
  for (int kind = 0; kind <= static_cast<int>(PathFault::Kind::other); ++kind)
    CHECK_HAS(manual, ".It Cm " + std::string(PathFault::code_of(static_cast<PathFault::Kind>(kind))));
}

TEST_CASE_FIXTURE(Offline, "a common name is held against name constraints only where it would be accepted as a host") {
  const std::string constraints = "permitted;DNS:example.org";
  CHECK(verdict_under(constraints, {"/CN=www.example.net"}) == "name-constraint");
  CHECK(verdict_under(constraints, {"/CN=jane.doe", {"subjectAltName=email:u@example.org"}}) == "null");
  CHECK(verdict_under(constraints, {"/CN=DOE.JANE.Q.123/emailAddress=u@example.org"}) == "null");

  std::string response;
  const HttpMock server([&response](const HttpRequest&) { return http_response(200, response); });
  const Party ca = root.issue_ca({"/CN=ca.example.net", {"nameConstraints=" + constraints}});
  const Party signer = ca.issue({"/CN=ca.example.net", {"keyUsage=cRLSign"}}),
              responder = ca.issue({"/CN=ocsp.example.net", {"extendedKeyUsage=OCSPSigning"}});
  const Party user =
      ca.user("u@example.org", {fmt::format("authorityInfoAccess=OCSP;URI:http://127.0.0.1:{}", server.port())});
  CHECK(verdict(user.pem() + ca.pem() + signer.pem() + signer.crl({{user.certificate}}).pem()) == "revoked");
  const Folder& folder = served.folder();
  folder.write("ca.pem", ca.pem());
  folder.write("responder.pem", responder.pem() + responder.key_pem());
  folder.write("index",
               fmt::format("R\t491231000000Z\t200102030405Z\t{}\tunknown\t/CN=u\n", user.certificate.serial()));
  response = shell(folder, fmt::format("openssl ocsp -issuer ca.pem -serial 0x{} -no_nonce -reqout request >&2;"
                                       "openssl ocsp -index index -CA ca.pem -rsigner responder.pem -reqin request "
                                       "-respout response >&2; cat response",
                                       user.certificate.serial()));
  CHECK(verdict(user.pem() + ca.pem(), {"--ocsp", "--allow-private-urls"}) == "revoked");
}

TEST_CASE_FIXTURE(Offline, "the five name constraints that OpenSSL misses are enforced") {
  struct Case {
    std::string constraints, forbidden, allowed;
  };
  for (const Case& one : std::vector<Case>{
           {one_subtree(true, hex("8100")), "email:u@example.org", "DNS:h.example.org"},
           {one_subtree(true, hex("8600")), "URI:https://h.example.org/", "email:u@example.org"},
           {"excluded;URI:.example.net", "URI:https://192.0.2.1/", "URI:https://h.example.org/"},
           {"excluded;URI:.example.net", "URI:https://[2001:db8::1]/", "IP:192.0.2.1"},
           {"excluded;IP:192.0.2.0/255.255.255.0", "IP:::ffff:192.0.2.1", "IP:::ffff:198.51.100.1"},
           {one_subtree(true, utf8_mailbox("bücher.example")), "email:u@xn--bcher-kva.example", "email:u@example.org"},
           {one_subtree(false, utf8_mailbox(".example.org")), "otherName:1.3.6.1.5.5.7.8.9;UTF8:u@example.net",
            "otherName:1.3.6.1.5.5.7.8.9;UTF8:u@a.example.org"}}) {
    CHECK_MESSAGE(verdict_under(one.constraints, named(one.forbidden)) == "name-constraint", one.forbidden);
    CHECK_MESSAGE(verdict_under(one.constraints, named(one.allowed)) == "null", one.allowed);
  }
}

TEST_CASE("a weak key is refused whatever vouches for it, and publish and audit warn of it") {
  const Party weak = Party::root().issue(
      {.subject = "/CN=u", .extensions = {"subjectAltName=email:u@example.org"}, .key = new_key("RSA-768")});
  const Run records = certdir({"publish", "--zone", "example.org", "-"}, weak.pem());
  CHECK_HAS(records.err, "RSA-768 key is too weak");
  CHECK_HAS(certdir({"audit", "--json", "--zone", "example.org", "-"}, records.out).out, "weak-key");
  const Served served(records.out);
  for (const Strings& options : {Strings(), Strings{"--fingerprint", weak.fingerprint()}})
    CHECK(served.lookup(options + Strings{"u@example.org"}).json("/results/0/detail_code") == "weak-key");
}

TEST_CASE("there is a warning where only DNSSEC vouches, and it rests on SHA-1 or a short RSA key") {
  const Party ca = Party::root();
  const auto warning_with = [&](const std::string& key_options, const std::string& digest) {
    const Folder folder;
    folder.write("zone", zone_of("a.example.org", published("a.example.org", ca.user("u@a.example.org").pem())).text);
    const std::string ds = shell(folder, fmt::format("key=$(ldns-keygen -k {} a.example.org); ldns-signzone -o "
                                                     "a.example.org zone $key; ldns-key2ds -n {} $key.key",
                                                     key_options, digest));
    const Zone child{"a.example.org", slurp(folder / "zone.signed"), ds};
    const Served served({signed_zone(zone_of("example.org", delegation(child))), child});
    CHECK(served.lookup(served.ca(ca) + Strings{"--trust", "either", "u@a.example.org"})
              .json_size("/results/0/warnings") == 0);
    const Run result = served.lookup({"--quiet", "u@a.example.org"});
    CHECK(result == 0);
    return result.err;
  };
  CHECK(warning_with("-a RSASHA256 -b 1024", "-2").empty());
  CHECK_HAS(warning_with("-a RSASHA256 -b 768", "-2"), "a.example.org. has an RSA key of 768 bits");
  CHECK_HAS(warning_with("-a RSASHA1 -b 1024", "-2"), "a.example.org. signs with SHA-1");
  CHECK_HAS(warning_with("-a ECDSAP256SHA256", "-1"), "has a SHA-1 digest");
}

TEST_CASE("a cross-certificate that comes with a certificate hides no revocation that is published") {
  const Party root = Party::root(), other = Party::root("/CN=Other"), ca = root.issue_ca({"/CN=CA"});
  const Party cross = other.issue_ca({.subject = "/CN=CA", .key = ca.key});
  const Served served(
      published("example.org", root.pem() + ca.pem() + ca.crl().pem() + root.crl({{ca.certificate}}).pem()));
  const Run result = served.chain(ca.user("u@example.org").pem() + cross.pem(), served.ca(root) + served.ca(other));
  CHECK(result.json("/results/0/reason_code") == "revoked");
}

}  // namespace certdir::test::path_rules_test
