#include "base/text.hpp"
#include "pki/x509/openssl.hpp"
#include "tests/support/authority.hpp"
#include "tests/support/process.hpp"

namespace certdir::test::certificate_test {

TEST_CASE("OpenSSL has decoded a certificate's policies before any thread can verify with it") {
  // It sets this flag only then, and here for a policy that stands twice.
  const Party ca = Party::root().issue_ca({"/CN=CA", {"certificatePolicies=1.2.3,1.2.3"}});
  CHECK((X509_get_extension_flags(ca.certificate.native()) & EXFLAG_INVALID_POLICY) != 0);
}

TEST_CASE("the same point under other parameters is another key") {
  const Party root = Party::root();
  const std::string der(as_text(root.certificate.der()));
  const auto with_curve = [&](std::string_view oid) {
    return Certificate::try_parse(
               as_bytes(replaced(der, std::string(as_text(hex("2a8648ce3d030107"))), std::string(as_text(hex(oid))))))
        .value();
  };
  CHECK(root.certificate.has_same_key(root.issue({.subject = "/CN=Copy", .key = root.key}).certificate));
  CHECK_FALSE(root.certificate.has_same_key(with_curve("2a8648ce3d030106")));
}

TEST_CASE("a word with a hyphen starts an attribute only if OpenSSL knows it") {
  CHECK(DistinguishedName::parse("CN=A,my-x=1,DC=org").common_names() == Strings{"A,my-x=1"});
  CHECK(DistinguishedName::parse("CN=A,id-pda-gender=F,DC=org").common_names() == Strings{"A"});
}

TEST_CASE("a DN matches what openssl prints for it, and what we print") {
  const Folder folder;
  folder.write("key", Party::root().key_pem());
  for (const char* part : {"INN=123456789012", "id-pda-gender=F", "O=#1", "O=#0C0178", "odd=x", "uid=u1"}) {
    INFO(part);
    folder.write("config", "oid_section=oids\n[oids]\nodd=1.2.3.4\n[req]\n");
    const std::string der =
        shell(folder, fmt::format("openssl req -config config -x509 -key key -subj '/{}/CN=A' -outform DER", part));
    const DistinguishedName name = Certificate::try_parse(as_bytes(der)).value().subject();
    CHECK(DistinguishedName::parse(name.text()) == name);
    const std::string printed =
        output_of({"openssl", "x509", "-inform", "DER", "-noout", "-subject", "-nameopt", "RFC2253,lname"}, der);
    CHECK(DistinguishedName::parse(trim(printed)) == name);
  }
}

}  // namespace certdir::test::certificate_test
