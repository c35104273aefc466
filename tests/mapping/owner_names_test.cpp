#include "mapping/owner_names.hpp"
#include "base/encoding.hpp"
#include "mapping/object_identities.hpp"
#include "tests/support/authority.hpp"

namespace certdir::test::owner_names_test {
namespace {

Strings shown(const OwnerNames& names) {
  Strings lines;
  for (const OwnerName& name : names.names)
    lines.push_back(fmt::format("{} {}", name.owner.text(), rule_name(name.rule)));
  return lines;
}

OwnerNames of_certificate(const std::string& subject, const std::string& alt_names = "") {
  const Party party =
      Party::self_signed({subject, alt_names.empty() ? Strings() : Strings{"subjectAltName=" + alt_names}});
  return owner_names(identities_of(party.certificate), Dots::both);
}

Strings of_typed(const std::string& text, Dots dots = Dots::both) {
  return shown(owner_names(parse_identity(text), dots, {}));
}

bool is_for(const std::string& named, const std::string& asked) {
  return satisfies(parse_identity(named), parse_identity(asked));
}

}  // namespace

TEST_CASE("RFC 2538 section 3.1, example 1") {
  CHECK(shown(of_certificate(
            "/CN=John Doe/DC=Doe/DC=com/DC=xy/O=Doe Inc/C=XY",
            "otherName:2.5.4.41;UTF8:John (the Man) Doe,DNS:john-doe.com,URI:https://www.secure.john-doe.com:8080/")) ==
        Strings{"john-doe.com. domain", "www.secure.john-doe.com. uri", "doe.com.xy. dn"});
}

TEST_CASE("RFC 2538 section 3.1, example 2") {
  for (const std::string form : {"otherName:2.5.4.41;UTF8:", "email:"}) {
    CHECK(shown(of_certificate(
              "/CN=James Hacker/L=Basingstoke/O=Widget Inc/C=GB",
              form + "James Hacker <hacker@mail.widget.foo.example>,IP:10.251.13.201,DNS:widget.foo.example")) ==
          Strings{"widget.foo.example. domain", "201.13.251.10.in-addr.arpa. ip",
                  "hacker.mail.widget.foo.example. email"});
  }
}

TEST_CASE("RFC 2538 section 3.2, and a user ID that is a bare address") {
  PgpKey key;
  for (const char* id : {"Leslie Example <Leslie@host.example>", "No Address", "bare@host.example",
                         "\"A <a@x.example>\" <b@y.example>"}) {
    key.user_ids.push_back({to_bytes(as_bytes(id)), {}});
  }
  CHECK(shown(owner_names(identities_of(key), Dots::both)) ==
        Strings{"leslie.host.example. email", "bare.host.example. email"});
}

TEST_CASE("a common name counts only without alternative names, and only as a host or address") {
  CHECK(shown(of_certificate("/CN=Example Clinic Test", "DNS:direct.example.org")) ==
        Strings{"direct.example.org. domain"});
  CHECK(shown(of_certificate("/CN=other.example.org", "RID:1.2.3")).empty());
  CHECK(shown(of_certificate("/CN=WWW.example.org")) == Strings{"www.example.org. domain"});
  CHECK(shown(of_certificate("/CN=a@example.org")) == Strings{"a.example.org. email"});
  for (const char* name : {"/CN=Alice", "/CN=Example Inc.", "/CN=1.2"}) CHECK(shown(of_certificate(name)).empty());
}

TEST_CASE("addresses come from emailAddress and SmtpUTF8Mailbox, and not from a UPN") {
  CHECK(shown(of_certificate("/emailAddress=B@example.org", "otherName:msUPN;UTF8:login@example.org")) ==
        Strings{"b.example.org. email"});
  const std::string mailbox = to_hex(as_bytes("jö@bücher.example"));
  CHECK(shown(of_certificate("/CN=J", "DER:3023a02106082b06010505070809a0150c13" + mailbox)) ==
        Strings{"j\\195\\182.xn--bcher-kva.example. email"});
}

TEST_CASE("a DN gives its domain whichever way round it is written") {
  CHECK(shown(of_certificate("/DC=org/DC=example/CN=A B")) == Strings{"example.org. dn"});
  for (const char* text :
       {"CN=A B,DC=example,DC=org", "dc=Example, dc=org", "/DC=org/DC=example/CN=A",
        "subject=DC = org, DC = example, CN = A", "CN=Doe\\, J+UID=7,O=Example, Inc.,DC=example,DC=org"}) {
    CHECK(of_typed(text) == Strings{"example.org. dn"});
  }
}

TEST_CASE("an IPv6 address has the name of RFC 3596 section 2.5") {
  CHECK(of_typed("[4321:0:1:2:3:4:567:89ab]") ==
        Strings{"b.a.9.8.7.6.5.0.4.0.0.0.3.0.0.0.2.0.0.0.1.0.0.0.0.0.0.0.1.2.3.4.ip6.arpa. ip"});
}

TEST_CASE("dots in a mailbox are split, escaped, or both") {
  CHECK(of_typed("First.Last@example.org") ==
        Strings{"first.last.example.org. email", "first\\.last.example.org. email"});
  CHECK(of_typed("first.last@example.org", Dots::split) == Strings{"first.last.example.org. email"});
  CHECK(of_typed("first.last@example.org", Dots::escape) == Strings{"first\\.last.example.org. email"});
}

TEST_CASE("identities are read as people type them") {
  for (const char* text : {" ALICE@Example.ORG ", "Alice A <alice@example.org>", "\"A, Alice\" <alice@example.org>",
                           "mailto:alice@example.org?subject=x", "MAILTO:%61lice@example.org", "alice@example.org.",
                           "\"alice\"@example.org", "<mailto:alice@example.org>"}) {
    CHECK(of_typed(text) == Strings{"alice.example.org. email"});
  }
  CHECK(of_typed("\"a b\"@example.org") == Strings{"a\\032b.example.org. email"});
  CHECK(of_typed("srs0=x+y@example.org") == Strings{"srs0\\061x\\043y.example.org. email"});
  CHECK(of_typed("BÜCHER.example.") == Strings{"xn--bcher-kva.example. domain"});
  CHECK(of_typed("https://user:pw@Host.example:8443/a@b?c=d") == Strings{"host.example. uri"});
  for (const char* text : {"0x0424D4EE81A0E3D1", "0424 D4EE  81A0 E3D1", "04:24:d4:ee:81:a0:e3:d1"}) {
    CHECK(shown(owner_names(parse_identity(text), Dots::both, {Name::parse("example.org")})) ==
          Strings{"0424d4ee81a0e3d1.example.org. key-id"});
  }
  for (const char* text :
       {"", "two words", "a@", "@example.org", "a@b@example.org", "192.0.2.300", "a\nb@example.org", "XX=1"}) {
    CHECK_FALSE(error_of([&] { parse_identity(text); }).empty());
  }
}

TEST_CASE("a mailbox never becomes a wildcard, and a wildcard dNSName does") {
  CHECK(of_typed("*@example.org").empty());
  CHECK(of_typed("*.a@example.org") == Strings{"\\042\\.a.example.org. email"});
  CHECK(shown(of_certificate("/CN=x", "DNS:*.example.org")) == Strings{"*.example.org. domain"});
}

TEST_CASE("what cannot be a DNS name is reported and left out") {
  const std::string label(63, 'a');
  const OwnerNames names =
      of_certificate("/CN=x", fmt::format("email:{0}a@example.org,DNS:{0}.{0}.{0}.{0}.org,DNS:ok.example", label));
  CHECK(shown(names) == Strings{"ok.example. domain"});
  REQUIRE(names.problems.size() == 2);
  CHECK_HAS(names.problems[0], "a DNS name holds 255");
  CHECK_HAS(names.problems[1], "a DNS label holds 63");
}

TEST_CASE("hugh@example.com has the names of RFC 7929 and RFC 8162") {
  const std::string hash = "c93f1e400f26708f98cb19d936620da35eec8f72e57f9eec01c1afd6";
  CHECK(hashed_names(EmailAddress::parse("hugh@example.com"), RrType::openpgpkey).at(0).text() ==
        hash + "._openpgpkey.example.com.");
  CHECK(hashed_names(EmailAddress::parse("Hugh@example.com"), RrType::smimea).at(1).text() ==
        hash + "._smimecert.example.com.");
}

TEST_CASE("identities that share an owner name stay apart") {
  CHECK(is_for("A.b@x.org", "a.B@X.org"));
  CHECK_FALSE(is_for("a.b@x.org", "a@b.x.org"));
  CHECK_FALSE(is_for("a.x.org", "a@x.org"));
  CHECK_FALSE(is_for("*.x.org", "a@x.org"));
  CHECK(is_for("*.x.org", "a.x.org"));
  CHECK_FALSE(is_for("*.x.org", "a.b.x.org"));
  CHECK_FALSE(is_for("*.org", "x.org"));
  CHECK(is_for("x.org", "https://x.org/page"));
  CHECK_FALSE(is_for("spiffe://x.org/a", "spiffe://x.org/b"));
  CHECK(is_for("CN=A,O=B", "o=b, cn=a"));
  CHECK_FALSE(is_for("CN=A,DC=x,DC=org", "CN=B,DC=x,DC=org"));
}

}  // namespace certdir::test::owner_names_test
