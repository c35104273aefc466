#include "base/encoding.hpp"
#include "dns/cert_rdata.hpp"
#include "mapping/key_label.hpp"
#include "mapping/payload_reader.hpp"
#include "mapping/payload_writer.hpp"
#include "tests/support/authority.hpp"

using namespace std::string_literals;

namespace certdir::test::payload_test {
namespace {

Payload read_as(int type, ByteView data) {
  return read_payload(RrType::cert, CertRdata{static_cast<CertType>(type), 1, 2, data}.encode());
}

std::string payload_start(const Object& object, Profile profile = Profile::rfc4398) {
  return to_hex(CertRdata::decode(cert_rdata_for(object, profile)).payload.first(4));
}

}  // namespace

TEST_CASE("each object has its prefix from RFC 4398 section 2.3, and none for Direct") {
  const Party root = Party::root();
  CHECK(payload_start(root.user("a@example.org").certificate) == "03550424");
  CHECK(payload_start(root.certificate) == "03550425");
  CHECK(payload_start(root.crl({.extensions = {"issuingDistributionPoint=critical,onlyCA:TRUE"}})) == "03550426");
  CHECK(payload_start(root.crl()) == "03550427");
  CHECK(payload_start(root.certificate, Profile::direct).starts_with("3082"));
}

TEST_CASE("a CRL, and a key that DNSSEC has no form for, get tag 0 and algorithm 0") {
  CHECK(to_hex(cert_rdata_for(Party::root().crl(), Profile::rfc4398)).starts_with("0001000000"));
  CHECK(key_tag_and_algorithm(
            Party::self_signed({.subject = "/CN=x", .key = new_key("P-521")}).certificate.public_key()) ==
        KeyTagAndAlgorithm());
  CHECK(key_tag_and_algorithm(PublicKey::rsa(Bytes(513, 1), Bytes{3})) == KeyTagAndAlgorithm());
  CHECK(key_tag_and_algorithm(PublicKey::rsa(Bytes(64, 0x7F), Bytes{3})) == KeyTagAndAlgorithm());
  CHECK(key_tag_and_algorithm(PublicKey::rsa(Bytes(512, 0xFF), Bytes{3})).algorithm == 8);
}

TEST_CASE("the DER is found behind any prefix, with a warning if that is malformed") {
  const Certificate root = Party::root().certificate;
  for (const auto& [prefix, warnings] :
       {std::pair("", 0U), {"03550425", 0}, {"03550424", 0}, {"550425", 1}, {"0603550425", 1}, {"03550427", 1}}) {
    const Payload payload = read_as(1, ByteWriter().bytes(hex(prefix)).bytes(root.der()).take());
    CHECK(encoding_of(payload.objects.at(0)) == root.der());
    CHECK(payload.warnings.size() == warnings);
  }
  CHECK_HAS(error_of([&] { read_as(1, ByteView(root.der()).first(100)); }), "no certificate or CRL");
}

TEST_CASE("indirect records give their URL, hash and fingerprint") {
  const std::string hash(64, 'a');
  const IndirectReference ipkix = read_as(4, as_bytes("http://h.example/a.crl#sha256=" + hash)).pointer.value();
  CHECK(ipkix.url == "http://h.example/a.crl");
  CHECK(ipkix.content_hash.value().hex() == hash);
  CHECK(read_as(253, as_bytes("http://h.example/a")).pointer.value().url == "http://h.example/a");
  CHECK(read_as(6, as_bytes("\0http://h.example/k"s)).pointer.value().url == "http://h.example/k");
  CHECK(read_as(6, hex("14" + hash.substr(24))).pointer.value().key_fingerprint.value().hex() == hash.substr(24));
  CHECK_HAS(error_of([] { read_as(6, hex("00")); }), "neither a fingerprint nor a URL");
  CHECK_HAS(error_of([] { read_as(4, as_bytes("http://h.example/a#sha256=abc")); }), "64 hex digits");
  CHECK_HAS(error_of([] { read_as(4, as_bytes("http://h.example/\r\nHost: x")); }), "is not a URL");
}

TEST_CASE("an IPGP fingerprint that was typed as hex is reported as such") {
  const std::string digits = "0424D4EE81A0E3D119C6F835EDA21E94B565716F";
  CHECK_HAS(error_of([&] { read_as(6, from_base64(digits).value()); }), "typed as hex");
  CHECK_HAS(error_of([&] { read_as(6, as_bytes(digits)); }), "typed as hex");
}

TEST_CASE("types that hold nothing for us are passed over, and are no error") {
  for (const int type : {0, 2, 5, 7, 8, 9, 253, 254, 65280})
    CHECK_FALSE(read_as(type, as_bytes("\x01x\0data"s)).unused.empty());
}

}  // namespace certdir::test::payload_test
