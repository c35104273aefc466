#include "dns/zonefile/record_text.hpp"

#include <algorithm>

#include "base/encoding.hpp"
#include "base/error.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "dns/cert_rdata.hpp"
#include "dns/zonefile/ldns_text.hpp"
#include "dns/zonefile/zone_lexer.hpp"

// ldns parses and formats most types. The types that hold certificates and keys are handled here, because ldns
// truncates long data and wraps numbers that are out of range. NXT, DS, TXT and CAA are parsed here because ldns
// accepts fewer forms of them than BIND does.

namespace certdir {
namespace {

void need_fields(Tokens tokens, std::size_t count, std::string_view fields) {
  if (tokens.size() < count) throw input_error("the record is incomplete; it needs {}", fields);
}

/// NSD 4.12 loads more than 32 KiB of hexadecimal data only if it is written in short words.
std::string hex_words(ByteView data) {
  constexpr std::size_t longest_single_word = 32'000, bytes_in_word = 500;
  if (data.size() <= longest_single_word) return to_hex(data);
  std::vector<std::string> words;
  for (std::size_t at = 0; at < data.size(); at += bytes_in_word)
    words.push_back(to_hex(data.subspan(at, std::min(bytes_in_word, data.size() - at))));
  return join(words, " ");
}

Bytes parse_generic(Tokens tokens) {
  need_fields(tokens, 1, "a length after \\#");
  const std::uint64_t size = number_field(tokens[0], "the length", longest_rdata);
  Bytes data = hex_field(tokens.subspan(1));
  if (data.size() != size) throw input_error("the length says {} bytes, and {} follow", size, data.size());
  return data;
}

Bytes parse_cert(Tokens tokens) {
  need_fields(tokens, 4, "a type, a key tag, an algorithm and base64 data");
  const auto type = parse_cert_type(tokens[0]);
  if (!type) {
    throw input_error("the certificate type is {}; write a number up to 65535, or a mnemonic such as PKIX or PGP",
                      excerpt(tokens[0]));
  }
  const auto tag = static_cast<std::uint16_t>(number_field(tokens[1], "the key tag", 65535));
  const std::uint8_t algorithm = algorithm_field(tokens[2]);
  return CertRdata{*type, tag, algorithm, base64_field(tokens.subspan(3))}.encode();
}

Bytes parse_smimea(Tokens tokens) {
  need_fields(tokens, 4, "a usage, a selector, a matching type and hex data");
  ByteWriter writer;
  for (const std::string_view token : tokens.first(3)) writer.u8(number_field(token, "a field", 255));
  return writer.bytes(hex_field(tokens.subspan(3))).take();
}

Bytes parse_key(RrType type, Tokens tokens) {
  // A KEY's flags can say that there is no key.
  need_fields(tokens, type == RrType::key ? 3 : 4, "flags, a protocol, an algorithm and a base64 key");
  ByteWriter writer;
  writer.u16(number_field(tokens[0], "the flags field", 65535)).u8(number_field(tokens[1], "the protocol", 255));
  return writer.u8(algorithm_field(tokens[2])).bytes(base64_field(tokens.subspan(3))).take();
}

Bytes parse_nxt(Tokens tokens, const std::optional<Name>& origin) {
  need_fields(tokens, 1, "the next name");
  Bytes bitmap;
  for (const std::string_view token : tokens.subspan(1)) {
    const auto number = parse_number(token, 65535);
    const std::size_t type = number ? *number : static_cast<std::size_t>(type_field(token));
    if (type == 0 || type > 127) throw input_error("NXT can list only the types 1 to 127, not {}", excerpt(token));
    bitmap.resize(std::max(bitmap.size(), type / 8 + 1));
    bitmap[type / 8] |= static_cast<std::uint8_t>(0x80 >> type % 8);
  }
  return ByteWriter().bytes(parse_zone_name(tokens[0], origin).wire()).bytes(bitmap).take();
}

Bytes parse_txt(Tokens tokens) {
  need_fields(tokens, 1, "a string");
  ByteWriter writer;
  for (const std::string_view token : tokens) {
    const std::string text = string_field(token);
    if (text.size() > 255) throw input_error("a string is {} bytes; split it into strings of 255", text.size());
    writer.u8(text.size()).bytes(as_bytes(text));
  }
  return writer.take();
}

Bytes parse_caa(Tokens tokens) {
  if (tokens.size() != 3) throw input_error("the record needs flags, a tag and one value");
  ByteWriter writer;
  writer.u8(number_field(tokens[0], "the flags field", 255)).u8(tokens[1].size()).bytes(as_bytes(tokens[1]));
  return writer.bytes(as_bytes(string_field(tokens[2]))).take();
}

Bytes parse_ds(Tokens tokens) {
  need_fields(tokens, 4, "a key tag, an algorithm, a digest type and a hex digest");
  constexpr std::array<std::string_view, 4> digests{"SHA1", "SHA256", "GOST", "SHA384"};
  std::string digest = to_upper(tokens[2]);
  std::erase(digest, '-');
  const auto* const named = std::ranges::find(digests, digest);
  ByteWriter writer;
  writer.u16(number_field(tokens[0], "the key tag", 65535)).u8(algorithm_field(tokens[1]));
  writer.u8(named != digests.end() ? named - digests.begin() + 1 : number_field(tokens[2], "the digest type", 255));
  return writer.bytes(hex_field(tokens.subspan(3))).take();
}

Bytes parse_typed(RrType type, Tokens tokens, const std::optional<Name>& origin) {
  switch (type) {
    case RrType::cert: return parse_cert(tokens);
    case RrType::smimea: return parse_smimea(tokens);
    case RrType::key:
    case RrType::dnskey: return parse_key(type, tokens);
    case RrType::ds:
    case RrType::cds: return parse_ds(tokens);
    case RrType::txt: return parse_txt(tokens);
    case RrType::caa: return parse_caa(tokens);
    case RrType::nxt: return parse_nxt(tokens, origin);
    case RrType::openpgpkey: need_fields(tokens, 1, "base64 data"); return base64_field(tokens);
    default: return parse_with_ldns(type, tokens, origin);
  }
}

/// Checks that RDATA given as hex holds only complete, uncompressed names, because later code parses those names.
void check_structure(RrType type, const Bytes& rdata) {
  ByteWriter writer;
  Record{{}, type, 0, rdata}.write(writer);
  const Bytes wire = writer.take();
  ByteReader reader(wire);
  if (Record::read(reader).rdata != rdata) throw input_error("a name in the data is compressed; write it out");
}

std::string format_nxt(ByteReader reader) {
  std::string text = Name::read(reader).text();
  const ByteView bitmap = reader.rest();
  for (std::size_t type = 0; type < bitmap.size() * 8; ++type) {
    if ((bitmap[type / 8] & 0x80 >> type % 8) != 0) text += " " + type_name(static_cast<RrType>(type));
  }
  return text;
}

/// Formats RDATA in the type's own syntax. Returns an empty string unless the text parses back to the same bytes.
std::string format_if_lossless(RrType type, ByteView rdata) {
  try {
    std::string text = type == RrType::nxt ? format_nxt(ByteReader(rdata)) : format_with_ldns(type, rdata);
    if (!std::all_of(text.begin(), text.end(), [](char c) { return c == ' ' || is_graphic(c); })) return {};
    const auto entry = ZoneLexer(text).next();
    if (entry && same_bytes(parse_rdata(type, entry->tokens, std::nullopt), rdata)) return text;
    return {};
  } catch (const Error&) {
    return {};
  }
}

std::string format_typed(RrType type, ByteView rdata) {
  switch (type) {
    case RrType::cert: return rdata.size() > CertRdata::header_size ? CertRdata::decode(rdata).text() : "";
    case RrType::openpgpkey: return to_base64(rdata);
    case RrType::smimea:
      return rdata.size() > 3 ? fmt::format("{} {} {} {}", rdata[0], rdata[1], rdata[2], hex_words(rdata.subspan(3)))
                              : "";
    default: return format_if_lossless(type, rdata);
  }
}

}  // namespace

Bytes parse_rdata(RrType type, Tokens tokens, const std::optional<Name>& origin) {
  const bool generic = !tokens.empty() && tokens[0] == "\\#";
  Bytes rdata = generic ? parse_generic(tokens.subspan(1)) : parse_typed(type, tokens, origin);
  if (rdata.size() > longest_rdata) {
    throw input_error("the data is {} bytes, and a record holds 65,535", grouped(rdata.size()));
  }
  if (generic) check_structure(type, rdata);
  return rdata;
}

std::string format_rdata(RrType type, ByteView rdata) {
  std::string text = format_typed(type, rdata);
  return text.empty() ? format_generic_rdata(rdata) : text;
}

std::string format_generic_rdata(ByteView rdata) {
  return rdata.empty() ? "\\# 0" : fmt::format("\\# {} {}", rdata.size(), hex_words(rdata));
}

std::string format_record(const Record& record) {
  return fmt::format("{} {} {} {} {}", record.owner.text(), record.ttl, class_name(record.rr_class),
                     type_name(record.type), format_rdata(record.type, record.rdata));
}

}  // namespace certdir
