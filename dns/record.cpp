#include "dns/record.hpp"

#include <algorithm>
#include <array>

#include "base/error.hpp"
#include "base/text.hpp"
#include "dns/ldns.hpp"

namespace certdir {
namespace {

/// The position of the domain names in the RDATA of a type whose names a sender may compress (RFC 3597 section 4).
struct NameLayout {
  std::size_t bytes_before = 0;
  std::size_t names = 0;
  std::size_t strings_before = 0;
};

NameLayout name_layout(RrType type) {
  switch (static_cast<int>(type)) {
    case LDNS_RR_TYPE_NS:
    case LDNS_RR_TYPE_MD:
    case LDNS_RR_TYPE_MF:
    case LDNS_RR_TYPE_CNAME:
    case LDNS_RR_TYPE_MB:
    case LDNS_RR_TYPE_MG:
    case LDNS_RR_TYPE_MR:
    case LDNS_RR_TYPE_PTR:
    case LDNS_RR_TYPE_NXT:
    case LDNS_RR_TYPE_DNAME:
    case LDNS_RR_TYPE_NSEC: return {0, 1};
    case LDNS_RR_TYPE_SOA:
    case LDNS_RR_TYPE_MINFO:
    case LDNS_RR_TYPE_RP: return {0, 2};
    case LDNS_RR_TYPE_MX:
    case LDNS_RR_TYPE_AFSDB:
    case LDNS_RR_TYPE_RT:
    case LDNS_RR_TYPE_KX: return {2, 1};
    case LDNS_RR_TYPE_PX: return {2, 2};
    case LDNS_RR_TYPE_SRV: return {6, 1};
    case LDNS_RR_TYPE_SIG:
    case LDNS_RR_TYPE_RRSIG: return {18, 1};
    case LDNS_RR_TYPE_NAPTR: return {4, 1, 3};
    default: return {};
  }
}

Bytes read_rdata(ByteReader& reader, RrType type) {
  const std::size_t size = reader.u16();
  const NameLayout layout = name_layout(type);
  if (layout.names == 0 || size == 0) return to_bytes(reader.take(size));

  const std::size_t start = reader.position();
  reader.take(layout.bytes_before);
  for (std::size_t i = 0; i < layout.strings_before; ++i) reader.take(reader.u8());
  ByteWriter rdata;
  rdata.bytes(reader.since(start));
  for (std::size_t i = 0; i < layout.names; ++i) rdata.bytes(Name::read(reader).wire());
  const std::size_t used = reader.position() - start;
  if (used > size) throw input_error("the data of a {} record runs past its stated length", type_name(type));
  rdata.bytes(reader.take(size - used));
  if (rdata.size() > longest_rdata) throw input_error("a {} record expands past 65,535 bytes", type_name(type));
  return rdata.take();
}

struct Mnemonic {
  std::string_view text;
  std::uint16_t value;
};

// BIND reads these types, but ldns 1.8 has no mnemonics for them.
constexpr std::array<Mnemonic, 10> types_unknown_to_ldns{{{"DSYNC", 66},
                                                          {"HHIT", 67},
                                                          {"BRID", 68},
                                                          {"NINFO", 56},
                                                          {"RKEY", 57},
                                                          {"AVC", 258},
                                                          {"DOA", 259},
                                                          {"AMTRELAY", 260},
                                                          {"RESINFO", 261},
                                                          {"WALLET", 262}}};
constexpr std::array<Mnemonic, 3> classes{{{"IN", 1}, {"CH", 3}, {"HS", 4}}};

std::optional<std::uint64_t> find_value(std::span<const Mnemonic> table, std::string_view prefix,
                                        std::string_view text) {
  if (starts_ignoring_case(text, prefix)) return parse_number(text.substr(prefix.size()), 65535);
  for (const Mnemonic& entry : table) {
    if (equal_ignoring_case(entry.text, text)) return entry.value;
  }
  return std::nullopt;
}

}  // namespace

std::string type_name(RrType type) {
  if (type == RrType::cert) return "CERT";  // avoids ldns's allocations for our most common type
  return take_string(ldns_rr_type2str(static_cast<ldns_rr_type>(type)));
}

std::optional<RrType> parse_type(std::string_view text) {
  if (const auto value = find_value(types_unknown_to_ldns, "TYPE", text)) return static_cast<RrType>(*value);
  const bool mnemonic = std::all_of(text.begin(), text.end(), is_graphic) && !starts_ignoring_case(text, "TYPE");
  const auto value = static_cast<std::uint16_t>(mnemonic ? ldns_get_rr_type_by_name(std::string(text).c_str()) : 0);
  return value == 0 ? std::nullopt : std::optional(static_cast<RrType>(value));
}

std::string class_name(RrClass rr_class) {
  for (const Mnemonic& entry : classes) {
    if (entry.value == static_cast<std::uint16_t>(rr_class)) return std::string(entry.text);
  }
  return fmt::format("CLASS{}", static_cast<unsigned>(rr_class));
}

std::optional<RrClass> parse_class(std::string_view text) {
  const auto value = find_value(classes, "CLASS", text);
  return value ? std::optional(static_cast<RrClass>(*value)) : std::nullopt;
}

Record Record::read(ByteReader& reader) {
  Record record;
  record.owner = Name::read(reader);
  record.type = static_cast<RrType>(reader.u16());
  record.rr_class = static_cast<RrClass>(reader.u16());
  record.ttl = reader.u32();
  record.rdata = read_rdata(reader, record.type);
  return record;
}

void Record::write_after_owner(ByteWriter& writer) const {
  writer.u16(static_cast<std::uint16_t>(type)).u16(static_cast<std::uint16_t>(rr_class));
  writer.u32(ttl).u16(rdata.size()).bytes(rdata);
}

Name Record::target() const {
  ByteReader reader(rdata);
  return Name::read(reader);
}

RrType Record::rrset_type() const {
  const bool signature = (type == RrType::rrsig || type == RrType::sig) && rdata.size() >= 2;
  return signature ? static_cast<RrType>(ByteReader(rdata).u16()) : type;
}

SignatureInfo SignatureInfo::decode(ByteView rdata) {
  ByteReader reader(rdata);
  SignatureInfo info{};
  info.covered = static_cast<RrType>(reader.u16());
  reader.u8();  // algorithm
  info.labels = reader.u8();
  reader.u32();  // original TTL
  info.expiration = reader.u32();
  info.inception = reader.u32();
  reader.u16();  // key tag
  info.signer = Name::read(reader);
  return info;
}

std::optional<std::uint32_t> parse_ttl(std::string_view text) {
  constexpr std::uint64_t most = 0xFFFFFFFF;
  constexpr std::string_view units = "smhdw";
  constexpr std::array<std::uint64_t, 5> seconds{1, 60, 3600, 86400, 604800};
  if (const auto plain = parse_number(text, most)) return static_cast<std::uint32_t>(*plain);
  std::uint64_t total = 0;
  do {
    const std::size_t digits = text.find_first_not_of("0123456789");
    if (digits == std::string_view::npos) return std::nullopt;
    const auto count = parse_number(text.substr(0, digits), most);
    const std::size_t unit = units.find(to_lower(text[digits]));
    if (!count || unit == std::string_view::npos) return std::nullopt;
    total += *count * seconds[unit];
    if (total > most) return std::nullopt;
    text.remove_prefix(digits + 1);
  } while (!text.empty());
  return static_cast<std::uint32_t>(total);
}

}  // namespace certdir
