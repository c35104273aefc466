#include "dns/zonefile/zone_reader.hpp"
#include "base/encoding.hpp"
#include "dns/zonefile/record_text.hpp"
#include "dns/zonefile/trust_anchors.hpp"
#include "tests/support/test.hpp"

namespace certdir::test::zone_reader_test {
namespace {

Strings read_zone(const std::string& text) {
  Strings lines;
  ZoneReader{[&](const Record& record) { lines.push_back(format_record(record)); }}.read_text(text, "z");
  return lines;
}

Strings read_anchors(const std::string& text) {
  Strings lines;
  for (Record& record : parse_trust_anchors(text, "a")) {
    record.ttl = 0;
    lines.push_back(format_record(record));
  }
  return lines;
}

}  // namespace

TEST_CASE("a wrapped record of 60 KB is read whole") {
  const Bytes payload(60'000, 0xA5);
  CHECK(read_zone("a. 1 IN CERT PKIX 0 0 (\n" + to_base64_lines(payload) + ")\n") ==
        Strings{"a. 1 IN CERT 1 0 0 " + to_base64(payload)});
  CHECK_HAS(error_of([] { read_zone("a. 1 IN CERT 1 0 0 " + to_base64(Bytes(65'531))); }), "a record holds 65,535");
}

TEST_CASE("a file that is indented as a whole keeps its owners") {
  CHECK(read_zone("  $ORIGIN x.\n  a 1 A 192.0.2.1\n    2 A 192.0.2.2\n  10 3 A 192.0.2.3") ==
        Strings{"a.x. 1 IN A 192.0.2.1", "a.x. 2 IN A 192.0.2.2", "10.x. 3 IN A 192.0.2.3"});
}

TEST_CASE("a zone's errors give the file and the line") {
  const auto error = [](const std::string& line) {
    return error_of([&] { read_zone("; one\na. 1 TXT (\n x )\n" + line + "\n"); });
  };
  CHECK_HAS(error("b. CERT 1 70000 0 AQID"), "z:4: CERT: the key tag");
  CHECK_HAS(error("b CERT 1 0 0 AQID"), "z:4: the name 'b' is relative");
  CHECK_HAS(error("b. CERTS 1"), "z:4: expected a record type");
  CHECK_HAS(error("b. CERT ( 1 0 0"), "z:4: a '(' is never closed");
  CHECK_HAS(error("b. TXT \"open"), "z:4: a '\"' is not closed");
  CHECK_HAS(error("b. A 192.0.2.256"), "z:4: A: ");
  // ldns would take each of these for another number.
  for (const char* data : {"TLSA 259 1 1 ab", "SOA . . 1 4294967297 3 4 5", "HTTPS 1 . port=70000",
                           "RRSIG A 13 2 1 20260231000000 1 5 . AAAA"})
    CHECK_HAS(error(std::string("b. ") + data), "z:4: ");
  CHECK_HAS(error("$GENERATE 0-2000000000 a$. A 192.0.2.1"), "over the limit");
  CHECK_HAS(error("$INCLUDE /nonexistent"), "z:4: /nonexistent: cannot open");
  const Folder folder;
  const std::string loop = folder.write("loop", "$INCLUDE loop\n");
  CHECK_HAS(error("$INCLUDE " + loop), "includes itself");
}

TEST_CASE("an SOA's period may end in bare seconds, as it may for NSD") {
  CHECK(read_zone("a. 1 SOA . . 1 1h30 3 4 5") == Strings{"a. 1 IN SOA . . 1 3630 3 4 5"});
}

TEST_CASE("a name that starts with an escaped @ is not the origin") {
  CHECK(read_zone("a. 1 CNAME \\@.example.") == Strings{"a. 1 IN CNAME \\064.example."});
}

TEST_CASE("a record of another type is no trust anchor") {
  CHECK_HAS(error_of([] { parse_trust_anchors(" dS 1 MD d\n", "file"); }), "there is no DS or DNSKEY record");
}

TEST_CASE("trust anchors are read in every usual form") {
  const Strings ds{"example. 0 IN DS 7 13 2 aabb"};
  const Strings key{"example. 0 IN DNSKEY 257 3 13 AQID"};
  CHECK(read_anchors("Our anchor (new):\n\n   example. IN DS 7 13 2 AA BB\nRegards") == ds);
  CHECK(read_anchors("; <<>> DiG <<>> example DS\n;example.\tIN\tDS\nexample.\t60\tIN\tDS\t7 13 2 AABB\n"
                     "example. 60 IN RRSIG DS 13 1 60 (\n 20300101000000 20200101000000 1 . AQID )\n") == ds);
  CHECK(read_anchors("example. 60 IN DNSKEY 257 3 13 (\n AQ\n ID\n ) ; KSK\n") == key);
  CHECK(read_anchors(
            ";;id: example. 1\nexample. 60 IN DNSKEY 257 3 13 AQID ;{id = 1} ;;state=2 [  VALID  ]\n"
            "example. 60 IN DNSKEY 257 3 13 BQID ;;state=1 [ ADDPEND ]\nexample. 60 IN DNSKEY 385 3 13 CQID\n") == key);
  CHECK(read_anchors("/* c */ trust-anchors {\n # c\n example. static-ds 7 13 2 \"AA\n BB\";\n};") == ds);
  CHECK(read_anchors("managed-keys { \"example\" initial-key 257 3 13 \"AQID\"; };") == key);
  CHECK(read_anchors("trusted-keys { example. 257 3 13 \"AQID\"; };") == key);
  CHECK_HAS(error_of([] { read_anchors("nothing"); }), "no DS or DNSKEY");
  CHECK_HAS(error_of([] { read_anchors("\nexample. DS 7 13 2 AAB"); }), "a:2: DS:");
}

}  // namespace certdir::test::zone_reader_test
