#include "dns/zonefile/ldns_text.hpp"

#include <algorithm>

#include "base/encoding.hpp"
#include "base/error.hpp"
#include "base/text.hpp"
#include "base/time.hpp"
#include "base/unicode.hpp"
#include "dns/ldns.hpp"
#include "dns/zonefile/zone_lexer.hpp"

namespace certdir {
namespace {

const ldns_rr_descriptor* descriptor(RrType type) { return ldns_rr_descript(static_cast<std::uint16_t>(type)); }

std::string period_field(std::string_view token) {
  auto seconds = parse_ttl(token);
  if (!seconds) seconds = parse_ttl(std::string(token) + 's');  // NSD takes 1h30 for an hour and 30 seconds
  if (!seconds) throw input_error("{} is not a period; write seconds, or a time such as 1h30m", excerpt(token));
  return std::to_string(*seconds);
}

/// Converts a date to seconds modulo 2^32 (RFC 4034 section 3.1.5).
std::string time_field(std::string_view token) {
  const auto date = parse_compact_time(token);
  if (!date && !parse_number(token, 0xFFFFFFFF))
    throw input_error("{} is not a time; write YYYYMMDDHHMMSS", excerpt(token));
  return date ? std::to_string(to_unix(*date) & 0xFFFFFFFF) : std::string(token);
}

/// Applies the checks that ldns omits to one field, and returns the text to pass to ldns.
std::string checked_field(ldns_rdf_type kind, std::string_view token) {
  switch (kind) {
    case LDNS_RDF_TYPE_INT8: return std::to_string(number_field(token, "a field", 0xFF));
    case LDNS_RDF_TYPE_INT16: return std::to_string(number_field(token, "a field", 0xFFFF));
    case LDNS_RDF_TYPE_INT32: return std::to_string(number_field(token, "a field", 0xFFFFFFFF));
    case LDNS_RDF_TYPE_ALG: return std::to_string(algorithm_field(token));
    case LDNS_RDF_TYPE_TYPE:
    case LDNS_RDF_TYPE_NSEC: return type_name(type_field(token));
    case LDNS_RDF_TYPE_PERIOD: return period_field(token);
    case LDNS_RDF_TYPE_TIME: return time_field(token);
    case LDNS_RDF_TYPE_CERTIFICATE_USAGE:
    case LDNS_RDF_TYPE_SELECTOR:
    case LDNS_RDF_TYPE_MATCHING_TYPE:
      if (!is_letter(token[0])) number_field(token, "a field", 0xFF);
      break;
    case LDNS_RDF_TYPE_SVCPARAMS:
      if (token.starts_with("port=")) number_field(unquoted(token.substr(5)), "the port", 0xFFFF);
      break;
    default: break;
  }
  return std::string(token);
}

/// Fills in omitted minutes and seconds with zeros. Otherwise ldns would reuse the latitude's for the longitude.
std::string location_text(Tokens tokens) {
  std::string text;
  std::size_t numbers = 0;
  for (const std::string_view token : tokens) {
    const bool is_direction = token.size() == 1 && has_text("NSEW", token);
    for (; is_direction && numbers < 3; ++numbers) text += " 0";
    numbers = is_direction ? 0 : numbers + 1;
    text.append(" ").append(token);
  }
  return text;
}

/// Makes the gateway name absolute and joins the key, because ldns ignores the origin there and needs the key in one
/// token.
std::string ipsec_key_text(Tokens tokens, const std::optional<Name>& origin) {
  if (tokens.size() < 4) throw input_error("the record needs a precedence, a gateway type, an algorithm and a gateway");
  std::string text;
  for (const std::string_view token : tokens.first(3)) text += " " + checked_field(LDNS_RDF_TYPE_INT8, token);
  const std::string gateway = tokens[1] == "3" ? parse_zone_name(tokens[3], origin).text() : std::string(tokens[3]);
  return fmt::format("{} {} {}", text, gateway, to_base64(base64_field(tokens.subspan(4))));
}

/// RDATA text for ldns. Each domain name is replaced by the root in `text` and kept in `names`, because ldns misreads a
/// first label of "\@" as the origin.
struct Fields {
  std::string text;
  std::vector<Name> names = {};
};

Fields checked_fields(RrType type, Tokens tokens, const std::optional<Name>& origin) {
  const ldns_rdf_type first = ldns_rr_descriptor_field_type(descriptor(type), 0);
  if (first == LDNS_RDF_TYPE_LOC) return {location_text(tokens)};
  if (first == LDNS_RDF_TYPE_IPSECKEY) return {ipsec_key_text(tokens, origin)};
  const std::size_t most = ldns_rr_descriptor_maximum(descriptor(type));
  const std::size_t extra = first == LDNS_RDF_TYPE_HIP ? 2 : 0;  // ldns's first HIP field spans three tokens
  Fields fields;
  for (std::size_t i = 0; i < tokens.size(); ++i) {
    const ldns_rdf_type kind =
        ldns_rr_descriptor_field_type(descriptor(type), std::min(i - std::min(i, extra), most - 1));
    if (i + 1 == most && (kind == LDNS_RDF_TYPE_B64 || kind == LDNS_RDF_TYPE_HEX)) {
      const Tokens rest = tokens.subspan(i);
      fields.text += " " + (kind == LDNS_RDF_TYPE_B64 ? to_base64(base64_field(rest)) : to_hex(hex_field(rest)));
      break;
    }
    if (kind == LDNS_RDF_TYPE_DNAME) fields.names.push_back(parse_zone_name(tokens[i], origin));
    fields.text += " " + (kind == LDNS_RDF_TYPE_DNAME ? "." : checked_field(kind, tokens[i]));
  }
  return fields;
}

}  // namespace

bool has_text_syntax(RrType type) {
  const ldns_rr_descriptor* known = descriptor(type);
  if (known == nullptr || static_cast<RrType>(known->_type) != type || ldns_rr_descriptor_maximum(known) == 0) {
    return false;
  }
  return ldns_rr_descriptor_field_type(known, 0) != LDNS_RDF_TYPE_UNKNOWN && type != RrType::tsig;
}

Bytes parse_with_ldns(RrType type, Tokens tokens, const std::optional<Name>& origin) {
  constexpr std::size_t longest_text = 65000;  // ldns truncates text at about this length
  if (!has_text_syntax(type)) throw input_error("this type is read only as \\# LENGTH HEX (RFC 3597)");
  const Fields fields = checked_fields(type, tokens, origin);
  const std::string line = ". 0 IN " + type_name(type) + fields.text;
  if (line.size() > longest_text || line.find('\0') != std::string::npos) {
    throw input_error("the data is too long or holds a NUL; write it as \\# LENGTH HEX (RFC 3597)");
  }
  ldns_rr* parsed = nullptr;
  const ldns_status status = ldns_rr_new_frm_str(&parsed, line.c_str(), 0, nullptr, nullptr);
  if (status != LDNS_STATUS_OK) throw input_error("the data is wrong: {}", ldns_get_errorstr_by_id(status));
  const LdnsRecord record(parsed);
  ByteWriter writer;
  auto name = fields.names.begin();
  for (std::size_t i = 0; i < ldns_rr_rd_count(parsed); ++i) {
    const ldns_rdf* field = ldns_rr_rdf(parsed, i);
    const bool is_name = ldns_rdf_get_type(field) == LDNS_RDF_TYPE_DNAME && name != fields.names.end();
    writer.bytes(is_name ? name++->wire() : field_bytes(field));
  }
  return writer.take();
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
    const ldns_rdf* field = ldns_rr_rdf(record.get(), i);
    ByteReader reader(field_bytes(field));
    // We format names ourselves, because ldns leaves some characters unescaped that Knot then rejects.
    const bool is_name = ldns_rdf_get_type(field) == LDNS_RDF_TYPE_DNAME;
    fields.emplace_back(trim(is_name ? Name::read(reader).text() : take_string(ldns_rdf2str(field))));
  }
  return join(fields, " ");
}

std::string ldns_library_version() { return fmt::format("ldns {}", ldns_version()); }

}  // namespace certdir
