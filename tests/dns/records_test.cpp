#include <algorithm>

#include "base/encoding.hpp"
#include "base/text.hpp"
#include "dns/cert_rdata.hpp"
#include "dns/key_tag.hpp"
#include "dns/message.hpp"
#include "dns/zonefile/record_text.hpp"
#include "tests/support/test.hpp"

namespace certdir::test::records_test {
namespace {

Bytes rdata(RrType type, std::string_view text) { return parse_rdata(type, words(text), Name::parse("example.")); }

}  // namespace

TEST_CASE("names sort as in RFC 4034 section 6.1") {
  const Strings sorted{"example",   "a.example",       "yljkjljk.a.example", "Z.a.example",    "zABC.a.EXAMPLE",
                       "z.example", "\\001.z.example", "*.z.example",        "\\200.z.example"};
  Strings shuffled(sorted.rbegin(), sorted.rend());
  std::ranges::sort(shuffled,
                    [](const std::string& a, const std::string& b) { return Name::parse(a) < Name::parse(b); });
  CHECK(shuffled == sorted);
}

TEST_CASE("a name is within another only at a label's edge") {
  CHECK(Name::parse("a.Debian.org").is_within(Name::parse("debian.ORG")));
  for (const char* name : {"notdebian.org", "debian.org.tw", "a\\.debian.org", "a\\006debian.org", "org"}) {
    CHECK_FALSE(Name::parse(name).is_within(Name::parse("debian.org")));
  }
}

TEST_CASE("odd bytes in a label are escaped, and the limits of RFC 1035 hold") {
  CHECK(Name().child("a.b+c;(\n").text() == "a\\.b\\043c\\059\\040\\010.");
  const std::string label(63, 'a');
  CHECK(Name::parse(fmt::format("{0}.{0}.{0}.{1}", label, label.substr(2))).wire().size() == 255);
  CHECK_HAS(error_of([&] { Name::parse(fmt::format("{0}.{0}.{0}.{1}", label, label.substr(1))); }), "256 bytes");
  CHECK_HAS(error_of([&] { Name::parse(label + "a"); }), "64 bytes");
  for (const char* text : {"a..b", ".a", "a\\", "a\\256", "a\\12", ""})
    CHECK_FALSE(error_of([&] { Name::parse(text); }).empty());
}

TEST_CASE("every CERT type of RFC 4398 goes between mnemonic, number and wire") {
  const std::vector<std::pair<std::string, int>> types{{"PKIX", 1},  {"SPKI", 2},  {"PGP", 3},    {"IPKIX", 4},
                                                       {"ISPKI", 5}, {"IPGP", 6},  {"ACPKIX", 7}, {"IACPKIX", 8},
                                                       {"URI", 253}, {"OID", 254}, {"0", 0},      {"65280", 65280}};
  for (const auto& [mnemonic, number] : types) {
    const Bytes wire = hex(fmt::format("{:04x} 3039 08 010203", number));
    CHECK(rdata(RrType::cert, to_lower(mnemonic) + " 12345 RSASHA256 A Q ID") == wire);
    CHECK(rdata(RrType::cert, fmt::format("{} 12345 8 AQID", number)) == wire);
    CHECK(rdata(RrType::cert, format_generic_rdata(wire)) == wire);
    CHECK(format_rdata(RrType::cert, wire) == fmt::format("{} 12345 8 AQID", number));
    CHECK(cert_type_name(CertRdata::decode(wire).type) == mnemonic);
  }
}

TEST_CASE("wrong CERT text is an error, and is never mangled") {
  const auto error = [](const char* text) { return error_of([&] { rdata(RrType::cert, text); }); };
  CHECK_HAS(error("4 0 0 http://host.example/a.pem"), "a URL must be base64-encoded");
  CHECK_HAS(error("1 70000 8 AQID"), "the key tag is '70000'");
  CHECK_HAS(error("1 0 256 AQID"), "the algorithm is '256'");
  CHECK_HAS(error("65536 0 0 AQID"), "the certificate type is '65536'");
  CHECK_HAS(error("1 0 0"), "incomplete");
  CHECK_HAS(error("\\# 7 0001000000ff"), "the length says 7 bytes, and 6 follow");
  CHECK_HAS(error_of([] { rdata(RrType::ds, "70000 8 2 00"); }), "from 0 to 65535");
}

TEST_CASE("the keys of RFC 4034 sections 2.3 and 5.4 have their published tags") {
  CHECK(key_tag(rdata(
            RrType::dnskey,
            "256 3 5 AQPSKmynfzW4kyBv015MUG2DeIQ3Cbl +BBZH4b/0PY1kxkmvHjcZc8nokfzj31 GajIQKY+5CptLr3buXA10hWqTkF7H6R "
            "foRqXQeogmMHfpftf6zMv1LyBUgia7z a6ZEzOJBOztyvhjL742iU/TpPSEDhm2 SNKLijfUppn1UaNvv4w==")) == 2642);
  CHECK(
      key_tag(rdata(
          RrType::dnskey,
          "256 3 5 AQOeiiR0GOMYkDshWoSKz9Xz fwJr1AYtsmx3TGkJaNXVbfi/ 2pHm822aJ5iI9BMzNXxeYCmZ DRD99WYwYqUSdjMmmAphXdvx "
          "egXd/M5+X7OrzKBaMbCVdFLU Uh6DhweJBjEVv5f2wwjM9Xzc nOf+EPbtG9DMBmADjFDc2w/r ljwvFw==")) == 60485);
}

TEST_CASE("an algorithm 1 tag is the third- and second-to-last bytes of the modulus") {
  CHECK(key_tag(hex("0100 03 01 0103 aabbccddee")) == 0xCCDD);
}

TEST_CASE("compressed names are expanded, as in RFC 1035 section 4.1.4, and loops are refused") {
  const Message message =
      Message::decode(hex("0001 8400 0001 0001 0000 0000 0146 03495349 0441525041 00 0005 0001"
                          "c00c 0005 0001 0000003c 0006 03464f4f c00c"));
  CHECK(format_record(message.answers.at(0)) == "F.ISI.ARPA. 60 IN CNAME FOO.F.ISI.ARPA.");
  CHECK_HAS(error_of([] { Message::decode(hex("0001 8400 0001 0000 0000 0000 c00c 0001 0001")); }), "loops");
  CHECK_HAS(error_of([] { Message::decode(hex("0001 8400 0001 0000 0000 0000 0161 c00c 0001 0001")); }), "loop");
}

}  // namespace certdir::test::records_test
