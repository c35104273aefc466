// Holds the fuzz targets for DNS records, and for the files that users give us.
#include <algorithm>
#include <array>

#include "base/encoding.hpp"
#include "base/files/input_file.hpp"
#include "base/files/text_decoder.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "dns/key_tag.hpp"
#include "dns/primary/tsig.hpp"
#include "dns/zonefile/record_text.hpp"
#include "dns/zonefile/trust_anchors.hpp"
#include "dns/zonefile/zone_reader.hpp"
#include "lookup/archive/archive.hpp"
#include "lookup/archive/denial_of_existence.hpp"
#include "mapping/key_label.hpp"
#include "mapping/owner_names.hpp"
#include "mapping/payload_reader.hpp"
#include "mapping/payload_writer.hpp"
#include "pki/input/input_reader.hpp"
#include "pki/openpgp/pgp_reader.hpp"
#include "tests/fuzz/targets.hpp"

namespace certdir::test {
namespace {

std::vector<Record> read_records(std::string_view text) {
  std::vector<Record> records;
  const auto add = [&](Record record) {
    if (records.size() == 200) throw input_error("enough of $GENERATE");
    records.push_back(std::move(record));
  };
  ZoneReader{.on_record = add, .origin = Name::parse("example"), .default_ttl = 1}.read_text(text, "zone");
  return records;
}

void check_object(const Object& object) {
  const std::string description = describe(object);
  require("a description is printable", [&] { return std::ranges::none_of(description, is_control); });
  if (const auto key = public_key_of(object)) key_tag_and_algorithm(*key);
  for (const OwnerName& name : owner_names(object, {}, Dots::both, {Name::parse("example")}).names)
    require("an owner reads back", [&] { return Name::parse(name.owner.text()) == name.owner; });
}

void parse_master_file(ByteView data) {
  const std::string text = decode_text(as_text(data));
  if (has_text(to_upper(text), "$INCLUDE")) throw input_error("it would read this machine's files");
  for (const Record& record : read_records(text))
    require("a record reads back", [&] { return read_records(format_record(record)) == std::vector{record}; });
}

void parse_payload(ByteView data) {
  ByteReader reader(data);
  const RrType type = std::array{RrType::cert, RrType::openpgpkey, RrType::smimea}[reader.u8() % 3];
  for (const Object& object : read_payload(type, reader.rest()).objects) {
    check_object(object);
    if (kind_of(object) == Kind::openpgp) continue;
    require("a payload reads back", [&] {
      const Payload again = read_payload(RrType::cert, cert_rdata_for(object, Profile::rfc4398));
      return again.warnings.empty() && encoding_of(again.objects.at(0)) == encoding_of(object);
    });
  }
}

void parse_archive(ByteView data) {
  const Archive archive = Archive::parse(as_text(data), "archive");
  const std::string binary = archive.encode(Archive::Format::binary);
  for (const auto format : {Archive::Format::text, Archive::Format::binary}) {
    require("an archive converts without loss",
            [&] { return Archive::parse(archive.encode(format), "again").encode(Archive::Format::binary) == binary; });
  }
  const RrsetIndex sets(archive, RrsetIndex::Extent::archive);
  for (const SavedRrset& set : sets.all()) {
    const Name name = set.owner.parent().child("x");
    sets.is_delegated(name, {});
    if (const auto* zone = sets.zone_of(name)) pick_denial(*zone, name, RrType::ds, {});
  }
}

void parse_openpgp(ByteView data) {
  PgpContents contents = read_pgp_packets(looks_like_keybox(data) ? keybox_packets(data) : to_bytes(data));
  for (const PgpKey& key : merge_keys(std::move(contents.keys), contents.revocations)) {
    check_object(key);
    const Bytes packets = key.encode();
    for (const PgpKey& again : read_pgp_packets(packets).keys)
      require("a key reads back", [&] { return again.encode() == packets; });
  }
  if (!contents.errors.empty()) throw Error(contents.errors[0]);
}

void parse_typed_identity(ByteView data) {
  const Identity identity = parse_identity(as_text(data));
  require("an identity is printable", [&] { return std::ranges::none_of(identity_text(identity), is_control); });
  require("an identity is its own", [&] { return satisfies(identity, identity); });
  for (const OwnerName& name : owner_names(identity, Dots::both, {Name::parse("example")}).names) {
    require("an owner reads back", [&] { return Name::parse(name.owner.text()) == name.owner; });
    require("a mailbox is no wildcard", [&] { return name.rule != Rule::email || !name.owner.is_wildcard(); });
  }
}

void parse_key_file(ByteView data) {
  ByteReader reader(data);
  const bool is_anchor = reader.u8() % 2 == 0;
  const std::string text = decode_text(as_text(reader.rest()));
  if (!is_anchor) {
    const TsigKey key = TsigKey::is_private_file(text) ? TsigKey::parse_private_file(text, "k") : TsigKey::parse(text);
    return require("a TSIG key has a secret", [&] { return !key.secret.empty(); });
  }
  if (has_text(to_upper(text), "$INCLUDE")) throw input_error("it would read this machine's files");
  for (const Record& anchor : parse_trust_anchors(text, "anchors"))
    require("an anchor is a DS or DNSKEY", [&] { return anchor.type == RrType::ds || anchor.type == RrType::dnskey; });
}

template <DecodeOptions::Source source>
void parse_object_file(ByteView data) {
  const Contents contents = decode_objects(data, "file", {.source = source});
  for (const InputObject& found : contents.objects) check_object(found.object);
  contents.throw_first_error();
}

const std::string signed_records =
    "$ORIGIN example.\n$TTL 1h\n@ SOA ns hostmaster ( 1 2 3\n 4 5 ) ; comment\n NS ns\n MX 1 mail\n"
    " NSEC a\\.b NS SOA TYPE999\n RRSIG NSEC 13 1 60 20300101000000 20200101000000 1 example. AQID\n"
    "a\\.b 60 IN CERT PKIX 1 RSASHA256 AQ ID\n* TXT \"a;b\" c\nc TYPE37 \\# 6 0001000000ff\nd DNAME e\n"
    "k KEY 256 3 1 AQID\n NXT l A SIG\n SIG A 1 2 19990101000000 19980101000000 1 example. AQID\n"
    "s SMIMEA 3 0 0 00ff\n OPENPGPKEY AQID\n DS 1 13 2 00ff\n AAAA ::1\n SRV 1 2 3 x\n"
    "00000000000000000000000000000000.z NSEC3 1 1 2 aa vvvvvvvvvvvvvvvvvvvvvvvvvvvvvvvv A\n"
    " RRSIG NSEC3 13 3 60 20300101000000 20200101000000 1 z AQID\n";

Seeds zone_seeds() { return {signed_records, "$GENERATE 1-9/2 h${1,3,x} A 10.0.0.$\n"}; }

Seeds archive_seeds() {
  const std::string text = "$DATE 20200101000000\n" + signed_records + "$DATE 120200101000000\nx A 10.0.0.1\n";
  return {text, Archive::parse(text, "seed").encode(Archive::Format::binary)};
}

Seeds payload_seeds() {
  Seeds seeds;
  const auto add = [&](char type, ByteView rdata) { seeds.push_back(type + std::string(as_text(rdata))); };
  for (const InputObject& found : read_inputs({source_file("samples")}).objects) {
    const Bytes rdata = cert_rdata_for(found.object, Profile::rfc4398);
    add(0, rdata);
    add(0, indirect_form(rdata, kind_of(found.object), "http://h.example/").rdata);
    if (const auto* certificate = std::get_if<Certificate>(&found.object)) add(2, smimea_rdata_for(*certificate));
  }
  return seeds;
}

Seeds openpgp_seeds() {
  Seeds seeds;
  for (const InputObject& found : read_inputs({source_file("samples/openpgp")}).objects)
    seeds.emplace_back(as_text(encoding_of(found.object)));
  return seeds;
}

Seeds identity_seeds() {
  return {"A B <first.last@b\u00fccher.example>",
          "mailto:%22a%20b%22@example.org?x",
          "*.example.org.",
          "[2001:db8::1]",
          "https://u@h.example:1/p",
          "CN=a\\,b+O=#0c0141,DC=example,DC=org",
          "/DC=org/CN=x",
          "0x0123 4567 89AB CDEF"};
}

Seeds key_file_seeds() {
  return {"1key \"k\" { algorithm hmac-sha256; /* c */ secret \"AQID\"; };\n",
          "1key:\n  - id: k\n    algorithm: hmac-sha384\n    secret: AQID\n",
          "1hmac-sha512:k:AQID",
          "1Private-key-format: v1.3\nAlgorithm: 163 (HMAC_SHA256)\nKey: AQID\n",
          "0. 60 IN DS 1 8 2 ( 00ff\n 00 ) ;;state=2\nx. DNSKEY 257 3 13 AQID\n",
          "0trust-anchors { . initial-key 257 3 8 \"AQ ID\"; x static-ds 1 8 2 \"00\"; };\n"};
}

Seeds object_file_seeds() {
  Seeds seeds{seed_file("partitioned-delta.crl")};
  for (const InputObject& found : read_inputs({source_file("samples")}).objects) {
    seeds.push_back(text_form_of(found.object));
    seeds.emplace_back(as_text(encoding_of(found.object)));
  }
  return seeds;
}

void parse_export(ByteView data) {
  const Contents contents =
      decode_objects(data, "export", {.source = DecodeOptions::Source::untrusted, .reads_exports = true});
  require("an export gives an object or says why not",
          [&] { return !contents.objects.empty() || !contents.errors.empty() || !contents.warnings.empty(); });
  contents.throw_first_error();
}

Seeds export_seeds() {
  const Certificate certificate = objects_of<Certificate>(read_inputs({source_file("samples/users/alice.pem")})).at(0);
  const std::string text = certificate.pem();
  const std::vector<std::string_view> lines = split(text, '\n');
  const std::string der = to_base64(certificate.der()), pem = to_base64(as_bytes(certificate.pem()));
  return {fmt::format("{{\"a\":[\"{}\",{{\"b\":\"{}\"}}]}}\n{{}}", der, pem),
          fmt::format("---\na: '{}'\nb: |\n  {}c: \"-----BEGIN CERTIFICATE-----\\n{}\\n-----END CERTIFICATE-----\"",
                      pem, join(std::vector<std::string>(lines.begin(), lines.end()), "\n  ") + "\n", der),
          fmt::format("# extended LDIF\ndn: o=x\nuserCertificate;binary::\n {}\n\nresult: 0 Success\n", der),
          der + "\n" + der};
}

Seeds mail_seeds() { return {seed_file("detached.eml"), seed_file("opaque.eml")}; }

}  // namespace

std::vector<FuzzTarget> record_and_file_targets() {
  return {{"master-file", parse_master_file, zone_seeds},
          {"payload", parse_payload, payload_seeds},
          {"archive", parse_archive, archive_seeds},
          {"openpgp", parse_openpgp, openpgp_seeds},
          {"identity", parse_typed_identity, identity_seeds},
          {"key-file", parse_key_file, key_file_seeds},
          {"object-file", parse_object_file<DecodeOptions::Source::untrusted>, object_file_seeds},
          {"export", parse_export, export_seeds},
          {"signed-mail", parse_object_file<DecodeOptions::Source::user>, mail_seeds}};
}

}  // namespace certdir::test
