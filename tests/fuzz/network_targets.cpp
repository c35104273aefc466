// Holds the fuzz targets for what servers and clients send, and for the text that names a server.
#include <algorithm>
#include <utility>

#include "base/der.hpp"
#include "base/files/decompression.hpp"
#include "base/parsed_json.hpp"
#include "base/text.hpp"
#include "dns/client/query.hpp"
#include "dns/client/servers.hpp"
#include "mapping/crl_scope_hint.hpp"
#include "mapping/dns_uri.hpp"
#include "net/ldap/ldap_url.hpp"
#include "pki/revocation/ocsp.hpp"
#include "publisher/zone/zone_text.hpp"
#include "serve/http/hkp.hpp"
#include "serve/ldap/search.hpp"
#include "tests/fuzz/targets.hpp"

namespace certdir::test {
namespace {

Certificate seed_certificate(std::string_view name) {
  return Certificate::try_parse(as_bytes(seed_file(name))).value();
}

void parse_ocsp_response(ByteView data) {
  static const Certificate certificate = seed_certificate("revoked.der"), issuer = seed_certificate("issuer.der");
  const OcspResponse response = verify_ocsp_response(data, certificate, issuer);
  require("no change to a response makes a revoked certificate good",
          [&] { return response.status == OcspResponse::Status::revoked && response.entry; });
}

Seeds ocsp_seeds() { return {seed_file("revoked-by-ca.ocsp"), seed_file("revoked-by-delegate.ocsp")}; }

void parse_dns_reply(ByteView data) {
  const Question question{Name::parse("a.example"), RrType::cert};
  if (!is_reply_to(data, encode_query(question, {}))) throw remote_failure("it is the reply to another query");
  if (check_reply(data).verdict != ReplyCheck::Verdict::answer) throw remote_failure("it is no answer");
  require("an answer is whole, and repeats the question", [&] {
    const Message reply = Message::decode(data);
    return reply.response && !reply.truncated && reply.questions == std::vector{question};
  });
}

Seeds dns_reply_seeds() {
  const Name name = Name::parse("a.example"), target = Name::parse("b.example");
  const Message reply{.response = true,
                      .recursion_available = true,
                      .questions = {{name, RrType::cert}},
                      .answers = {{name, RrType::cname, 60, to_bytes(target.wire())},
                                  {target, RrType::cert, 60, {0, 1, 0, 0, 0, 1, 2, 3}}}};
  return {std::string(as_text(reply.encode()))};
}

/// The first byte chooses among the kinds of URL that a certificate or a record can hold, and what LDAP returns.
void parse_url(ByteView data) {
  ByteReader reader(data);
  const int kind = reader.u8() % 4;
  const std::string_view text = as_text(reader.rest());
  if (kind == 0) {
    const LdapSearch search = LdapUrl::parse(text).search;
    const std::string request = search.encode(1);
    require("a search is one element", [&] {
      ByteReader message(as_bytes(request));
      return DerElement::read(message).whole.size() == request.size();
    });
  } else if (kind == 1) {
    const std::optional<Name> name = dns_uri_name(text);
    if (!name) throw input_error("it is no dns: URI");
    require("the name reads back", [&] { return Name::parse(name->text()) == *name; });
  } else if (kind == 2) {
    const std::string hint = CrlScopeHint::parse(text).text();
    require("a scope hint reads back", [&] { return CrlScopeHint::parse(hint).text() == hint; });
  } else {
    const Bytes der = der_of_ldap_value(as_bytes(text));
    require("an LDAP value does not grow", [&] { return der.size() <= text.size(); });
  }
}

Seeds url_seeds() {
  return {"0ldap://h.example:389/CN=A B,O=x%2Cy?certificateRevocationList;binary,cACertificate?base?(objectClass=*)?e",
          "0ldap://[2001:db8::1]",
          "0ldap://h/?a?sub?(&(a=b*c)(!(d:dn:2.5.13.2:=\\2a))(e>=1))",
          "1dns://192.0.2.1/a%5c.b.example?type=CERT;class=IN",
          "2ca,1a2b3c4d,5e6f7a8b",
          "3\x30\x06\xa0\x04\x30\x02\x05\x01"};
}

void parse_ldap_reply(ByteView data) {
  const std::string message(as_text(data));
  const LdapReply reply = LdapReply::decode(message);
  require("a result has no values", [&] { return !reply.result || reply.values.empty(); });
}

/// An entry "o=x" with the value "v" of "cn", and a result of success.
Seeds ldap_reply_seeds() {
  using namespace std::string_literals;
  return {"\x30\x17\x02\x01\x01\x64\x12\x04\x03o=x\x30\x0b\x30\x09\x04\x02"s + "cn\x31\x03\x04\x01v",
          "\x30\x0c\x02\x01\x01\x65\x07\x0a\x01\x00\x04\x00\x04\x00"s};
}

void parse_resolv_conf(ByteView data) {
  const DnsServers servers = DnsServers::from_resolv_conf(as_text(data));
  require("any text gives one to three servers, and some patience",
          [&] { return !servers.list.empty() && servers.list.size() <= 3 && servers.patience.count() > 0; });
  if (servers.list.size() == 1) throw input_error("a server of the seed is lost");
}

Seeds resolv_conf_seeds() {
  return {"# comment\nnameserver 192.0.2.1 ; one\nnameserver\tfe80::1%lo\nsearch example\noptions timeout:2 use-vc\n"};
}

void parse_json(ByteView data) {
  const std::string line = ParsedJson::parse(as_text(data)).to_json().line();
  require("JSON reads back", [&] { return ParsedJson::parse(line).to_json().line() == line; });
  require("JSON is written as one line of ASCII",
          [&] { return std::ranges::count_if(line, [](unsigned char c) { return c < ' ' || c > 127; }) == 1; });
}

Seeds json_seeds() {
  return {R"({"identity": "b\u00fc\"\n\ud83d\ude00@example.org", "id": [1, -2.5e3, null, true, {"k": {}}]})"};
}

void parse_compressed(ByteView data) {
  constexpr std::size_t limit = 10'000;
  const Bytes plain = decompress(to_bytes(data), limit);
  require("the limit holds", [&] { return plain.size() <= std::max(limit, data.size()); });
  if (same_bytes(plain, data)) throw input_error("it is not compressed, or is damaged");
}

Seeds compressed_seeds() { return {seed_file("crl.gz.gz")}; }

void parse_ldap_request(ByteView data) {
  const std::optional<std::size_t> size = LdapRequest::size_of_next(as_text(data));
  if (!size || *size > data.size()) throw input_error("it is cut off");
  LdapRequest request = LdapRequest::decode(std::string(as_text(data.first(*size))));
  auto* asked = std::get_if<SearchRequest>(&request.operation);
  if (asked == nullptr) return;
  const std::string response = DirectorySearch(request.message_id, std::move(*asked), true).response();
  require("a response ends with the result of its search", [&] {
    std::string last;
    for (ByteReader reader(as_bytes(response)); !reader.done();) last = as_text(DerElement::read(reader).whole);
    const LdapReply reply = LdapReply::decode(last);
    return reply.result && reply.message_id == request.message_id;
  });
}

Seeds ldap_request_seeds() {
  Seeds seeds{{"\x30\x0c\x02\x01\x01\x60\x07\x02\x01\x03\x04\x00\x80\x00", 14}};
  for (const LdapSearch& search :
       {LdapSearch{"", LdapSearch::Scope::base, "(objectClass=*)", {"+"}},
        {"mail=a\\2Bb@example.org,o=x"},
        {"o=x", LdapSearch::Scope::subtree, "(&(!(cn=a*b*c))(|(mail=a@example.org)(mail=b@example.org*)))"}})
    seeds.push_back(search.encode(2));
  return seeds;
}

void parse_hkp_query(ByteView data) {
  const HkpQuery query = HkpQuery::parse(as_text(data));
  if (const auto* address = std::get_if<EmailAddress>(&query.search))
    require("an address that is stored reads back", [&] { return EmailAddress::parse(address->text()) == *address; });
}

Seeds hkp_query_seeds() {
  return {"op=get&options=mr&search=%3Ca%20b@example.org%3E&exact=on", "op=index&search=0x0123456789ABCDEF"};
}

void parse_zone_as_input(ByteView data) {
  if (!looks_like_zone_text(as_text(data)) || has_text(as_text(data), "$"))
    throw input_error("it is no list of records");
  read_zone_text({"input", std::string(as_text(data))}, Name::parse("example.org"));
}

Seeds zone_as_input_seeds() {
  return {"a 60 IN CERT 1 0 0 AAAA\n", "zone example.org.\nupdate add a.example.org. 60 IN CNAME b\nsend\n",
          R"({"owner":"a.example.org.","type":"CERT","rdata":"1 0 0 AAAA"})"};
}

}  // namespace

std::vector<FuzzTarget> network_targets() {
  return {{"ocsp", parse_ocsp_response, ocsp_seeds},
          {"dns-reply", parse_dns_reply, dns_reply_seeds},
          {"url", parse_url, url_seeds},
          {"ldap-reply", parse_ldap_reply, ldap_reply_seeds},
          {"ldap-request", parse_ldap_request, ldap_request_seeds},
          {"hkp-query", parse_hkp_query, hkp_query_seeds},
          {"zone-as-input", parse_zone_as_input, zone_as_input_seeds},
          {"resolv-conf", parse_resolv_conf, resolv_conf_seeds},
          {"json", parse_json, json_seeds},
          {"compressed", parse_compressed, compressed_seeds}};
}

}  // namespace certdir::test
