#include "base/text.hpp"
#include "tests/support/servers.hpp"

namespace certdir::test {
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
    return Served({zone_of("example.org", published("example.org", pem, direct + Strings{"--include-expired"}) + more)},
                  Software::bind);
  }
  Run discover(const Served& served, const Strings& options = {}) const {
    return certdir(Strings{"lookup", "u@d.example.org"} + direct + served.options() + served.ca(pki.root) + options);
  }
};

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

}  // namespace certdir::test
