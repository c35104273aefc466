#include "dns/ldns_text.hpp"

#include <algorithm>

#include "base/encoding.hpp"
#include "base/error.hpp"
#include "base/text.hpp"
#include "dns/ldns.hpp"

namespace certdir {
namespace {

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

}  // namespace

bool has_text_syntax(RrType type) {
  const ldns_rr_descriptor* known = descriptor(type);
  if (known == nullptr || static_cast<RrType>(known->_type) != type || ldns_rr_descriptor_maximum(known) == 0) {
    return false;
  }
  return ldns_rr_descriptor_field_type(known, 0) != LDNS_RDF_TYPE_UNKNOWN && type != RrType::tsig;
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

std::string ldns_library_version() { return fmt::format("ldns {}", ldns_version()); }

}  // namespace certdir
