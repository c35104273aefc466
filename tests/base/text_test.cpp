#include "base/text.hpp"
#include "base/encoding.hpp"
#include "base/files/text_decoder.hpp"
#include "base/json.hpp"
#include "base/parsed_json.hpp"
#include "base/time.hpp"
#include "base/unicode.hpp"
#include "net/endpoint.hpp"
#include "net/ip_address.hpp"
#include "tests/support/test.hpp"

using namespace std::string_literals;

namespace certdir::test::text_test {

TEST_CASE("base64 gives the values of RFC 4648 section 10") {
  const Strings encoded{"", "Zg==", "Zm8=", "Zm9v", "Zm9vYg==", "Zm9vYmE=", "Zm9vYmFy"};
  for (std::size_t size = 0; size < encoded.size(); ++size) {
    const std::string plain = "foobar"s.substr(0, size);
    CHECK(to_base64(as_bytes(plain)) == encoded[size]);
    CHECK(as_text(from_base64(encoded[size]).value()) == plain);
  }
  CHECK(as_text(from_base64(" Z m9\r\nvY\tg = =").value()) == "foob");
}

TEST_CASE("base64 with a stray character or wrong padding is not read") {
  for (const char* text : {"Zg", "Zg=", "Z===", "Zm9v=", "Zg==Zg==", "Zm9v!", "http://a.b/c", "===="})
    CHECK_FALSE(from_base64(text));
}

TEST_CASE("numbers are decimal, whole and in range") {
  CHECK(parse_number("65535", 65535) == 65535);
  for (const char* text : {"65536", "-1", "+1", "1x", "", " 1", "0x10", "99999999999999999999999"})
    CHECK_FALSE(parse_number(text, 65535));
  CHECK(grouped(412006) == "412,006");
}

TEST_CASE("times are read as GNU date reads them") {
  for (const char* text : {"2020-05-20T00:00:00Z", "2020-05-20", "20200520T000000Z", "2020-05-20 02:00+02:00",
                           "2020-05-19T19:00:00.5-0500"}) {
    CHECK(to_unix(parse_time(text)) == 1589932800);
  }
  CHECK(to_unix(parse_compact_time("100000101000000").value()) == 253402300800);
  CHECK(format_compact_time(from_unix(253402300800)) == "100000101000000");
  for (const char* text :
       {"2021-02-29", "2020-13-01", "2020-05-20T24:00", "20/05/2020", "1589932800", "tomorrow", "", "2020-5-2"}) {
    CHECK_HAS(error_of([&] { parse_time(text); }), "is not a time");
  }
}

TEST_CASE("printable text cannot break a line or steer a terminal") {
  CHECK(printable("a\nb\0c\x1b[2J\x7f"s) == "a\\x0Ab\\x00c\\x1B[2J\\x7F");
  CHECK(printable("Jörg 山田") == "Jörg 山田");
  CHECK(printable("\xC2\x9B \xFF \xC0\x80 \xED\xA0\x80") == "\\xC2\\x9B \\xFF \\xC0\\x80 \\xED\\xA0\\x80");
  CHECK(printable(as_text(hex("e280ae"))) == "\\xE2\\x80\\xAE");
}

TEST_CASE("JSON stays one line of ASCII whatever the text") {
  CHECK(Json().set("a", "x\n\"\xC2\x9B\xFF").line() == "{\"a\":\"x\\n\\\"\\u009b\\ufffd\"}\n");
}

TEST_CASE("JSON is written with a comma between members and elements, and nowhere else") {
  const Json inner = Json::array().push("null").push(Json()).push(Json::array()).push(std::vector{1, -2});
  CHECK(Json().set("a\"", inner).set("b", Json().set("c", false)).set("d", std::optional<int>()).line() ==
        R"({"a\"":["null",null,[],[1,-2]],"b":{"c":false},"d":null})"
        "\n");
  CHECK_THROWS_AS(Json("}").set("a", 1), std::logic_error);
}

TEST_CASE("JSON that was read is written again in its order, as ASCII") {
  const ParsedJson parsed = ParsedJson::parse(R"({ "z": [1.5, 18446744073709551615], "a": "ö\/" })");
  CHECK(Json().set("id", parsed.to_json()).line() == R"({"id":{"z":[1.5,18446744073709551615],"a":"\u00f6/"}})"
                                                     "\n");
}

TEST_CASE("text is decoded the same wherever the file is cut") {
  const Strings files{"\xEF\xBB\xBFz\xF0\x9F\x98\x80\r\n\xEF\xBB\xBFy\r", "\xFF\xFEz\0\x3D\xD8\x00\xDE\r\0\n\0y\0\n\0"s,
                      "\xFE\xFF\0z\xD8\x3D\xDE\x00\0\n\0y\0\n"s};
  for (const std::string& file : files) {
    for (std::size_t cut = 0; cut <= file.size(); ++cut) {
      TextDecoder decoder;
      std::string text = decoder.decode(file.substr(0, cut));
      text += decoder.decode(file.substr(cut));
      CHECK(text + decoder.finish() == "z\xF0\x9F\x98\x80\ny\n");
    }
  }
}

TEST_CASE("UTF-16 is read without a byte-order mark too, and half a surrogate pair is replaced") {
  CHECK(decode_text("a\0b\0\xF6\0"s) == "ab\u00F6");
  CHECK(decode_text("\0a\0b\x20\xAC"s) == "ab\u20AC");
  CHECK(decode_text("\xFF\xFE\x3D\xD8z\0\x00\xDEy\0"s) == "\uFFFDz\uFFFDy");
}

TEST_CASE("the special-purpose addresses of RFC 6890 are not public") {
  for (const char* text : {"0.0.0.0",
                           "10.0.0.1",
                           "100.64.0.0",
                           "100.127.255.255",
                           "127.0.0.1",
                           "127.255.255.254",
                           "169.254.169.254",
                           "172.16.0.0",
                           "172.31.255.255",
                           "192.0.0.8",
                           "192.168.1.1",
                           "198.18.0.1",
                           "224.0.0.1",
                           "255.255.255.255",
                           "::",
                           "::1",
                           "::127.0.0.1",
                           "::ffff:10.0.0.1",
                           "64:ff9b::7f00:1",
                           "64:ff9b:1::1",
                           "2001::1",
                           "2002:c0a8:101::1",
                           "fc00::1",
                           "fd12::1",
                           "fe80::1",
                           "fec0::1",
                           "ff02::1"}) {
    CHECK_MESSAGE(!IpAddress::parse(text).value().is_public(), std::string(text));
  }
  for (const char* text : {"9.255.255.255", "11.0.0.0", "100.63.255.255", "100.128.0.0", "172.15.255.255", "172.32.0.0",
                           "223.255.255.255", "::ffff:11.0.0.1", "64:ff9b::b00:1", "2002:b00:1::1", "2a00::1"}) {
    CHECK_MESSAGE(IpAddress::parse(text).value().is_public(), std::string(text));
  }
}

TEST_CASE("a server address has an optional port") {
  CHECK(Endpoint::resolve("192.0.2.1")[0].text() == "192.0.2.1:53");
  CHECK(Endpoint::resolve("192.0.2.1:5353")[0].text() == "192.0.2.1:5353");
  CHECK(Endpoint::resolve("2001:db8::53")[0].text() == "[2001:db8::53]:53");
  CHECK(Endpoint::resolve("[::1]:54")[0].text() == "[::1]:54");
  for (const char* text : {"192.0.2.1:70000", "192.0.2.1:", "192.0.2.300", "[::1", ""}) {
    CHECK_HAS(error_of([&] { Endpoint::resolve(text); }), "not a server address");
  }
}

}  // namespace certdir::test::text_test
