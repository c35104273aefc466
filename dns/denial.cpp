#include "dns/denial.hpp"

#include "base/error.hpp"
#include "base/text.hpp"
#include "dns/ldns.hpp"

namespace certdir {

bool lists_type(ByteView types, RrType type) {
  const auto number = static_cast<std::size_t>(type);
  for (ByteReader reader(types); reader.remaining() >= 2;) {
    const std::size_t window = reader.u8(), size = reader.u8(), byte = number % 256 / 8;
    const ByteView bits = reader.take(std::min(size, reader.remaining()));
    if (window == number / 256) return byte < bits.size() && (bits[byte] & 0x80 >> number % 8) != 0;
  }
  return false;
}

NsecInfo NsecInfo::decode(ByteView rdata) {
  ByteReader reader(rdata);
  Name next = Name::read(reader);
  const ByteView types = reader.rest();
  return {std::move(next), lists_type(types, RrType::soa), types};
}

Nsec3Info Nsec3Info::decode(ByteView rdata) {
  ByteReader reader(rdata);
  Nsec3Info info{};
  reader.u8();  // the hash algorithm; only SHA-1 is defined
  info.opt_out = (reader.u8() & 1) != 0;
  info.iterations = reader.u16();
  info.salt = to_bytes(reader.take(reader.u8()));
  const ByteView next = reader.take(reader.u8());
  info.next.resize(ldns_b32_ntop_calculate_size(next.size()) + 1);
  const int size = ldns_b32_ntop_extended_hex(next.data(), next.size(), info.next.data(), info.next.size());
  info.next.resize(static_cast<std::size_t>(std::max(size, 0)));
  info.types = reader.rest();
  return info;
}

std::string Nsec3Info::hash(const Name& name) const {
  const LdnsField owner(ldns_rdf_new_frm_data(LDNS_RDF_TYPE_DNAME, name.wire().size(), name.wire().data()));
  const LdnsField hashed(owner ? ldns_nsec3_hash_name(owner.get(), LDNS_SHA1, iterations,
                                                      static_cast<std::uint8_t>(salt.size()), salt.data())
                               : nullptr);
  if (!hashed) throw local_failure("ldns cannot hash {}", name.text());
  ByteReader reader(field_bytes(hashed.get()));
  return to_lower(Name::read(reader).first_label());
}

}  // namespace certdir
