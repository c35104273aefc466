#include "lookup/archive/archive.hpp"

#include "base/encoding.hpp"
#include "base/text.hpp"
#include "dns/denial.hpp"
#include "dns/zonefile/record_text.hpp"
#include "tests/support/test.hpp"

namespace certdir::test::archive_test {
namespace {

Archive from_hex_digits(std::string_view digits) { return Archive::parse(as_text(hex(digits)), "file"); }
std::string as_binary(const std::string& text) {
  return to_hex(as_bytes(Archive::parse(text, "file").encode(Archive::Format::binary)));
}
std::string without_comments(const Archive& archive) {
  return lines_without(archive.encode(Archive::Format::text), ";");
}

constexpr const char* record = "016100 0001 0001 0000003c 0004 c0000201";
constexpr const char* line = "a. 60 IN A 192.0.2.1\n";

}  // namespace

TEST_CASE("the binary form is laid out as in RFC 2540 section 2.1") {
  // The seconds are those of date -u +%s.
  const std::vector<std::pair<std::string, std::string>> times{
      {"20190601000000", "5cf1c000"}, {"21060207062815", "ffffffff"},         {"21060207062816", "0000000100000000"},
      {"19870718230848", "21000000"}, {"19870718230847", "0000000020ffffff"}, {"100000101000000", "0000003afff44180"}};
  for (const auto& [date, seconds] : times) {
    const std::string text = fmt::format("$DATE {}\n{}", date, line);
    const std::string digits = to_hex(hex(fmt::format("{} 0001 {} 20", seconds, record)));
    CHECK(as_binary(text) == digits);
    CHECK(without_comments(from_hex_digits(digits)) == text);
  }
  CHECK(from_hex_digits("20").blocks.empty());
  CHECK(as_binary("; nothing\n") == "20");
}

TEST_CASE("compression pointers count from the start of each block's records") {
  const Archive archive = from_hex_digits(
      "5cf1c000 0002 016100 0001 0001 0000003c 0004 c0000201  0162c000 0005 0001 0000003c 0002 c000"
      "5cf1c001 0000"
      "5cf1c002 0002 017800 0001 0001 0000003c 0004 c0000201  c000 001e 0001 0000003c 0005 0179c000 40  20");
  CHECK(without_comments(archive) ==
        "$DATE 20190601000000\na. 60 IN A 192.0.2.1\nb.a. 60 IN CNAME a.\n$DATE 20190601000001\n"
        "$DATE 20190601000002\nx. 60 IN A 192.0.2.1\nx. 60 IN NXT y.x. A\n");
}

TEST_CASE("more than 65,535 records go into several blocks of one time") {
  std::string text = "$DATE 20190601000000\n";
  for (int i = 0; i < 70'000; ++i) text += fmt::format("n{}. 60 IN CERT 2 0 0 AQID\n", i);
  const Archive archive = Archive::parse(Archive::parse(text, "file").encode(Archive::Format::binary), "file");
  REQUIRE(archive.blocks.size() == 2);
  CHECK(archive.blocks[0].records.size() == 65'535);
  CHECK(archive.blocks[1].retrieved == archive.blocks[0].retrieved);
  CHECK(lines_without(without_comments(archive), "$DATE") == lines_without(text, "$DATE"));
}

TEST_CASE("a damaged binary archive is an error that says where") {
  const auto error = [](const std::string& digits) { return error_of([&] { from_hex_digits(digits); }); };
  for (int first = 1; first < 0x20; ++first)
    CHECK_HAS(error(fmt::format("{:02x}f1bf80 0001 {} 20", first, record)), "RFC 2540 reserves");
  CHECK_HAS(error(fmt::format("5cf1c000 0001 {}", record)), "the end mark (0x20) is missing");
  CHECK_HAS(error(fmt::format("5cf1c000 0001 {} 20 00", record)), "followed by 1 more byte");
  CHECK_HAS(error(fmt::format("5cf1c000 0002 {} 20", record)), "the block at byte 0: record 2 of 2");
  CHECK_HAS(error("5cf1c000 0001 c000 0001 0001 0000003c 0000 20"), "loops");
  CHECK_HAS(error("00ffffffffffffff 0000 20"), "out of range");
  const Bytes whole = hex(fmt::format("5cf1c000 0001 {} 20", record));
  for (std::size_t size = 0; size < whole.size(); ++size) CHECK_HAS(error(to_hex(ByteView(whole).first(size))), "file");
}

TEST_CASE("the text form needs $DATE, and refuses $INCLUDE") {
  const auto error = [](const std::string& text) { return error_of([&] { Archive::parse(text, "file"); }); };
  CHECK_HAS(error(line), "file:1: an archive needs $DATE");
  CHECK_HAS(error("$DATE 20190601000000\n$INCLUDE other\n"), "file:2: an archive cannot have $INCLUDE");
  CHECK_HAS(error("$DATE 20190230000000\n"), "is not a date");
  CHECK_HAS(error("$DATE 19691231235959\n"), "before 1970");
}

TEST_CASE("a text archive shows that it lost a line") {
  const std::string text =
      from_hex_digits(fmt::format("5cf1c000 0002 {0} {0} 20", record)).encode(Archive::Format::text);
  CHECK(Archive::parse(text, "file").counted);
  CHECK(Archive::parse(text + text, "file").counted);
  const Archive cut = Archive::parse(text.substr(0, text.rfind(line)), "file");
  CHECK_FALSE(cut.counted);
  CHECK_FALSE(Archive::parse(cut.encode(Archive::Format::text), "file").counted);
}

TEST_CASE("an old SIG may leave out its labels and its original TTL") {
  const auto sig = [](const char* fields) {
    return as_binary(
        fmt::format("$DATE 19960101000000\nbig.foo.tld. 3600 SIG NXT 1 {} 19960102030405 19951211100908 "
                    "2143 foo.tld. AQID\n",
                    fields));
  };
  CHECK_HAS(sig("3 3600"), "001e010300000e1030e8a0a5");
  for (const char* fields : {"3", "3600", ""}) CHECK(sig(fields) == sig("3 3600"));
}

TEST_CASE("NSEC3 hashes are those of RFC 5155 Appendix A") {
  const Nsec3Info info = Nsec3Info::decode(
      parse_rdata(RrType::nsec3, words("1 1 12 aabbccdd 2t7b4g4vsa5smi47k61mv5bv1a22bojr MX"), std::nullopt));
  CHECK(info.hash(Name::parse("Example")) == "0p9mhaveqvm6t7vbl5lop2u3t2rp3tom");
  CHECK(info.hash(Name::parse("ns1.example")) == info.next);
}

}  // namespace certdir::test::archive_test
