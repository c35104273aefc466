// Checks which of the certificates in a signed mail chain judges.
#include "base/der.hpp"
#include "tests/support/servers.hpp"

namespace certdir::test::signed_mail_test {
namespace {

struct Sender {
  Party issue(const std::string& usage, const std::string& address = "u@example.org") const {
    return ca.issue(
        {.subject = "/CN=" + address, .extensions = {"subjectAltName=email:" + address, "keyUsage=" + usage}});
  }
  std::string signed_by(const Party& signer, const std::string& carried, const std::string& options = "") const {
    served.folder().write("signer.pem", signer.pem() + signer.key_pem());
    served.folder().write("carried.pem", carried + ca.pem());
    return shell(served.folder(), "echo text | openssl cms -sign -signer signer.pem -certfile carried.pem " + options);
  }
  /// Returns the fingerprint of the one certificate that is judged, if it is accepted, or else the reason code.
  std::string judged(const std::string& mail, const std::string& purpose) const {
    const Run result = served.chain(mail, served.ca(ca) + Strings{"--purpose", purpose, "--for", "u@example.org"});
    CHECK(lines_of(result.out).size() == 1);
    return result.json(result == 0 ? "/results/0/fingerprint" : "/results/0/reason_code");
  }

  Party ca = Party::root();
  Party signing = issue("digitalSignature"), encrypting = issue("keyAgreement"),
        stranger = issue("keyAgreement", "x@example.org");
  Served served{{zone_of("example.org", "")}};
};

}  // namespace

TEST_CASE_FIXTURE(Sender, "the signer decides, or for a reply the sender's certificate for encryption") {
  const std::string mail = signed_by(signing, stranger.pem() + encrypting.pem());
  CHECK(judged(mail, "sign") == signing.fingerprint());
  CHECK(judged(mail, "any") == signing.fingerprint());
  CHECK(judged(mail, "encrypt") == encrypting.fingerprint());
  CHECK(judged(signed_by(signing, stranger.pem()), "encrypt") == "wrong-purpose");
  CHECK(judged(signed_by(issue("digitalSignature", "x@example.org"), signing.pem()), "sign") == "wrong-name");
  const Run unnamed = served.chain(signed_by(signing, encrypting.pem(), "-nocerts"), served.ca(ca));
  CHECK(unnamed == 2);
  CHECK_HAS(unnamed.out, "lacks its signer's certificate");
}

TEST_CASE_FIXTURE(Sender, "a signature part may be binary, with either line end") {
  for (const char* options : {"-outform DER", "-outform DER -nodetach -stream"}) {
    for (const char* end : {"\r\n", "\n"}) {
      const std::string mail = fmt::format(
          "Content-Type: multipart/signed;{0} protocol=\"application/pkcs7-signature\"; "
          "boundary=b{0}{0}--b{0}{0}text{0}--b{0}"
          "Content-Type: application/pkcs7-signature{0}Content-Transfer-Encoding: Binary{0}{0}{1}{0}--b--{0}",
          end, signed_by(signing, "", options));
      CHECK(judged(mail, "sign") == signing.fingerprint());
    }
  }
}

TEST_CASE_FIXTURE(Sender, "a reply goes to the certificate that the signature prefers") {
  const Party both = issue("digitalSignature,keyAgreement");
  const std::string plain = signed_by(both, encrypting.pem(), "-outform DER");
  CHECK(judged(plain, "encrypt") == both.fingerprint());

  // OpenSSL's command cannot add the attribute of RFC 8551 section 2.5.3, so it is spliced into the signed attributes.
  const auto children_of = [](ByteView der) {
    ByteReader whole(der);
    std::vector<Bytes> children;
    for (ByteReader reader(DerElement::read(whole).content); !reader.done();)
      children.push_back(to_bytes(DerElement::read(reader).whole));
    return children;
  };
  const auto joined = [](std::uint8_t tag, const std::vector<Bytes>& children) {
    ByteWriter writer;
    for (const Bytes& child : children) writer.bytes(child);
    return DerElement::encode(tag, writer.take());
  };
  const std::vector<Bytes> fields = children_of(children_of(encrypting.certificate.der()).at(0));
  const Bytes attribute =
      joined(0x30, {hex("060b2a864886f70d010910020b"), joined(0x31, {joined(0xA0, {fields.at(3), fields.at(1)})})});
  const std::function<Bytes(const Bytes&, std::span<const int>)> insert = [&](const Bytes& der,
                                                                              std::span<const int> steps) {
    std::vector<Bytes> children = children_of(der);
    if (steps.empty()) children.push_back(attribute);
    if (!steps.empty()) children.at(steps[0]) = insert(children.at(steps[0]), steps.subspan(1));
    return joined(der[0], children);
  };
  const Bytes preferring = insert(to_bytes(as_bytes(plain)), std::array{1, 0, 4, 0, 3});
  CHECK(judged(std::string(as_text(preferring)), "encrypt") == encrypting.fingerprint());
}

TEST_CASE_FIXTURE(Sender, "a list of certificates beside the signature decides nothing") {
  const auto with_list = [&](const std::string& signed_part, const Party& listed) {
    served.folder().write("listed.pem", listed.pem());
    return fmt::format(
        "Content-Type: multipart/mixed; boundary=b\n\n--b\n{}\n--b\nContent-Type: "
        "application/pkcs7-mime\n\n{}\n--b--\n",
        signed_part, shell(served.folder(), "openssl crl2pkcs7 -nocrl -certfile listed.pem -outform DER | base64"));
  };
  CHECK(judged(with_list(signed_by(signing, ""), stranger), "sign") == signing.fingerprint());
  CHECK(served.chain(with_list(signed_by(stranger, "", "-nocerts"), signing), served.ca(ca)) == 2);
}

}  // namespace certdir::test::signed_mail_test
