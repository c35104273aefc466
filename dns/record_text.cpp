#include "dns/record_text.hpp"

#include <algorithm>

#include "base/encoding.hpp"
#include "base/error.hpp"
#include "base/text.hpp"
#include "base/unicode.hpp"
#include "dns/cert_rdata.hpp"
#include "dns/key_tag.hpp"
#include "dns/ldns.hpp"
#include "dns/zone_lexer.hpp"

// ldns reads and writes most types. The ones that hold certificates and keys are done here, because ldns cuts long
// data short and wraps numbers that are out of range; NXT, DS, TXT and CAA because it reads less of them
// than BIND does.

namespace certdir {
namespace {

std::uint64_t number_field(std::string_view token, std::string_view what, std::uint64_t most) {
  const auto value = parse_number(token, most);
  if (!value) throw input_error("{} is {}; it must be a number from 0 to {}", what, excerpt(token), most);
  return *value;
}

std::uint8_t algorithm_field(std::string_view token) {
  const auto value = parse_algorithm(token);
  if (!value) throw input_error("the algorithm is {}; write a number up to 255, or a mnemonic", excerpt(token));
  return *value;
}

RrType type_field(std::string_view token) {
  const auto type = parse_type(token);
  if (!type) throw input_error("{} is not a record type", excerpt(token));
  return *type;
}

std::string concatenate(Tokens tokens) {
  std::string text;
  for (const std::string_view token : tokens) text += token;
  return text;
}

Bytes base64_field(Tokens tokens) {
  const std::string text = concatenate(tokens);
  if (auto data = from_base64(text)) return std::move(*data);
  throw input_error(
      "the data {} is not base64; {}", excerpt(text),
      has_text(text, "://") ? "a URL must be base64-encoded too" : "it is cut off or has a stray character");
}

Bytes hex_field(Tokens tokens) {
  const std::string text = concatenate(tokens);
  if (auto data = from_hex(text)) return std::move(*data);
  throw input_error("the data {} is not an even number of hex digits", excerpt(text));
}

void need_fields(Tokens tokens, std::size_t count, std::string_view fields) {
  if (tokens.size() < count) throw input_error("the record is incomplete; it needs {}", fields);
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

/// The bytes of a string, quoted or not.
std::string string_field(std::string_view token) {
  if (token.size() > 1 && token.starts_with('"') && token.ends_with('"')) token = token.substr(1, token.size() - 2);
  std::string text;
  while (!token.empty()) text += take_escaped(token);
  return text;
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

const ldns_rr_descriptor* descriptor(RrType type) { return ldns_rr_descript(static_cast<std::uint16_t>(type)); }

/// One field for ldns, after the checks that it leaves out.
std::string checked_field(ldns_rdf_type kind, std::string_view token, const std::optional<Name>& origin) {
  switch (kind) {
    case LDNS_RDF_TYPE_DNAME: return parse_zone_name(token, origin).text();
    case LDNS_RDF_TYPE_INT8: return std::to_string(number_field(token, "a field", 0xFF));
    case LDNS_RDF_TYPE_INT16: return std::to_string(number_field(token, "a field", 0xFFFF));
    case LDNS_RDF_TYPE_INT32: return std::to_string(number_field(token, "a field", 0xFFFFFFFF));
    case LDNS_RDF_TYPE_ALG: return std::to_string(algorithm_field(token));
    case LDNS_RDF_TYPE_TYPE: return type_name(type_field(token));
    default: return std::string(token);
  }
}

std::string checked_fields(RrType type, Tokens tokens, const std::optional<Name>& origin) {
  const std::size_t most = ldns_rr_descriptor_maximum(descriptor(type));
  std::string text;
  for (std::size_t i = 0; i < tokens.size(); ++i) {
    const ldns_rdf_type kind = ldns_rr_descriptor_field_type(descriptor(type), std::min(i, most - 1));
    text += ' ';
    if (i + 1 == most && kind == LDNS_RDF_TYPE_B64) return text + to_base64(base64_field(tokens.subspan(i)));
    if (i + 1 == most && kind == LDNS_RDF_TYPE_HEX) return text + to_hex(hex_field(tokens.subspan(i)));
    text += kind == LDNS_RDF_TYPE_NSEC ? type_name(type_field(tokens[i])) : checked_field(kind, tokens[i], origin);
  }
  return text;
}

Bytes parse_with_ldns(RrType type, Tokens tokens, const std::optional<Name>& origin) {
  constexpr std::size_t longest_text = 65000;  // ldns drops what comes after about this
  if (!has_text_syntax(type)) throw input_error("this type is read only as \\# LENGTH HEX (RFC 3597)");
  const std::string line = ". 0 IN " + type_name(type) + checked_fields(type, tokens, origin);
  if (line.size() > longest_text || line.find('\0') != std::string::npos) {
    throw input_error("the data is too long or holds a NUL; write it as \\# LENGTH HEX (RFC 3597)");
  }
  ldns_rr* parsed = nullptr;
  const ldns_status status = ldns_rr_new_frm_str(&parsed, line.c_str(), 0, nullptr, nullptr);
  if (status != LDNS_STATUS_OK) throw input_error("the data is wrong: {}", ldns_get_errorstr_by_id(status));
  const LdnsRecord record(parsed);
  ByteWriter writer;
  for (std::size_t i = 0; i < ldns_rr_rd_count(parsed); ++i) writer.bytes(field_bytes(ldns_rr_rdf(parsed, i)));
  return writer.take();
}

Bytes parse_typed(RrType type, Tokens tokens, const std::optional<Name>& origin) {
  switch (type) {
    case RrType::cert: return parse_cert(tokens);
    case RrType::smimea: return parse_smimea(tokens);
    case RrType::key:
    case RrType::dnskey: return parse_key(type, tokens);
    case RrType::ds: return parse_ds(tokens);
    case RrType::txt: return parse_txt(tokens);
    case RrType::caa: return parse_caa(tokens);
    case RrType::nxt: return parse_nxt(tokens, origin);
    case RrType::openpgpkey: need_fields(tokens, 1, "base64 data"); return base64_field(tokens);
    default: return parse_with_ldns(type, tokens, origin);
  }
}

/// Later code reads the names in records, so data given as hex must hold whole ones, without pointers.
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

std::string format_with_ldns(RrType type, ByteView rdata) {
  if (!has_text_syntax(type)) return {};
  const Bytes wire = ByteWriter().u16(rdata.size()).bytes(rdata).take();
  const LdnsRecord record(ldns_rr_new());
  if (!record) throw std::bad_alloc();
  ldns_rr_set_type(record.get(), static_cast<ldns_rr_type>(type));
  std::size_t position = 0;
  if (ldns_wire2rdf(record.get(), wire.data(), wire.size(), &position) != LDNS_STATUS_OK) return {};
  std::vector<std::string> fields;
  for (std::size_t i = 0; i < ldns_rr_rd_count(record.get()); ++i) {
    fields.emplace_back(trim(take_string(ldns_rdf2str(ldns_rr_rdf(record.get(), i)))));
  }
  return join(fields, " ");
}

/// Empty where the bytes have no such text.
std::string format_checked(RrType type, ByteView rdata) {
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
      return rdata.size() > 3 ? fmt::format("{} {} {} {}", rdata[0], rdata[1], rdata[2], to_hex(rdata.subspan(3))) : "";
    default: return format_checked(type, rdata);
  }
}

}  // namespace

Name parse_zone_name(std::string_view token, const std::optional<Name>& origin) {
  if (token.size() > 1 && token.starts_with('"') && token.ends_with('"')) token = token.substr(1, token.size() - 2);
  if (origin) return token == "@" ? *origin : Name::parse(token, *origin);
  Name name = Name::parse(token);
  // Only an absolute name reads the same below any origin.
  if (token == "@" || name != Name::parse(token, Name().child("x"))) {
    throw input_error("the name {} is relative, and there is no origin; add a final dot or $ORIGIN, or give --zone",
                      excerpt(token));
  }
  return name;
}

bool has_text_syntax(RrType type) {
  const ldns_rr_descriptor* known = descriptor(type);
  if (known == nullptr || static_cast<RrType>(known->_type) != type || ldns_rr_descriptor_maximum(known) == 0) {
    return false;
  }
  return ldns_rr_descriptor_field_type(known, 0) != LDNS_RDF_TYPE_UNKNOWN && type != RrType::tsig;
}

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
  return rdata.empty() ? "\\# 0" : fmt::format("\\# {} {}", rdata.size(), to_hex(rdata));
}

std::string format_record(const Record& record) {
  return fmt::format("{} {} {} {} {}", record.owner.text(), record.ttl, class_name(record.rr_class),
                     type_name(record.type), format_rdata(record.type, record.rdata));
}

std::string ldns_library_version() { return fmt::format("ldns {}", ldns_version()); }

}  // namespace certdir
