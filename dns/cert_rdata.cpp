#include "dns/cert_rdata.hpp"

#include <array>
#include <utility>

#include "base/encoding.hpp"
#include "base/error.hpp"
#include "base/text.hpp"
#include "dns/record.hpp"

namespace certdir {
namespace {

constexpr std::array<std::pair<CertType, std::string_view>, 10> mnemonics{{{CertType::pkix, "PKIX"},
                                                                           {CertType::spki, "SPKI"},
                                                                           {CertType::pgp, "PGP"},
                                                                           {CertType::ipkix, "IPKIX"},
                                                                           {CertType::ispki, "ISPKI"},
                                                                           {CertType::ipgp, "IPGP"},
                                                                           {CertType::acpkix, "ACPKIX"},
                                                                           {CertType::iacpkix, "IACPKIX"},
                                                                           {CertType::uri, "URI"},
                                                                           {CertType::oid, "OID"}}};

}  // namespace

std::string cert_type_name(CertType type) {
  for (const auto& [value, text] : mnemonics) {
    if (value == type) return std::string(text);
  }
  return std::to_string(static_cast<unsigned>(type));
}

std::optional<CertType> parse_cert_type(std::string_view text) {
  for (const auto& [value, mnemonic] : mnemonics) {
    if (equal_ignoring_case(text, mnemonic)) return value;
  }
  const auto number = parse_number(text, 65535);
  return number ? std::optional(static_cast<CertType>(*number)) : std::nullopt;
}

CertRdata CertRdata::decode(ByteView rdata) {
  if (rdata.size() < header_size) {
    throw input_error("the record is {}, too short for CERT's header of 5", counted(rdata.size(), "byte"));
  }
  ByteReader reader(rdata);
  return {static_cast<CertType>(reader.u16()), reader.u16(), reader.u8(), reader.rest()};
}

Bytes CertRdata::encode() const {
  ByteWriter writer;
  writer.reserve(header_size + payload.size());
  return writer.u16(static_cast<std::uint16_t>(type)).u16(key_tag).u8(algorithm).bytes(payload).take();
}

std::string CertRdata::text() const {
  return fmt::format("{} {} {} ", static_cast<unsigned>(type), key_tag, algorithm) + to_base64(payload);
}

std::optional<CertType> cert_type_of(const Record& record) {
  if (record.type != RrType::cert || record.rdata.size() < CertRdata::header_size) return std::nullopt;
  return CertRdata::decode(record.rdata).type;
}

bool is_openpgp_record(const Record& record) {
  const auto type = cert_type_of(record);
  return record.type == RrType::openpgpkey || type == CertType::pgp || type == CertType::ipgp;
}

}  // namespace certdir
