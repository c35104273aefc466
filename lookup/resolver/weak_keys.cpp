#include "lookup/resolver/weak_keys.hpp"

#include <algorithm>
#include <array>

#include "base/containers.hpp"
#include "base/error.hpp"
#include "pki/public_key.hpp"

namespace certdir {
namespace {

/// Both kinds of record have four bytes before the key or the digest, and the last of them gives its algorithm.
constexpr std::size_t header_size = 4;

/// RFC 3110 section 2 gives the form of the key.
std::size_t rsa_modulus_bits(ByteView key) {
  try {
    ByteReader reader(key);
    const std::size_t short_size = reader.u8();
    const ByteView exponent = reader.take(short_size != 0 ? short_size : reader.u16());
    return PublicKey::rsa(reader.rest(), exponent).modulus_bits();
  } catch (const Error&) {
    return fewest_modulus_bits;  // a malformed key verifies nothing, and so forges nothing
  }
}

std::string weakness_of_key(const Record& key) {
  constexpr std::array<std::uint8_t, 4> with_sha1{3, 5, 6, 7};
  constexpr std::array<std::uint8_t, 2> rsa_with_sha2{8, 10};
  if (key.rdata.size() <= header_size) return "";
  const std::uint8_t algorithm = key.rdata[header_size - 1];
  if (contains(with_sha1, algorithm)) return key.owner.text() + " signs with SHA-1";
  if (!contains(rsa_with_sha2, algorithm)) return "";
  const std::size_t bits = rsa_modulus_bits(ByteView(key.rdata).subspan(header_size));
  return bits < fewest_modulus_bits ? fmt::format("{} has an RSA key of {} bits", key.owner.text(), bits) : "";
}

bool is_sha1_digest(const Record& record) {
  return record.type == RrType::ds && record.rdata.size() > header_size && record.rdata[header_size - 1] == 1;
}

}  // namespace

std::string weakness_of(const std::vector<Record>& records) {
  if (!records.empty() && std::ranges::all_of(records, is_sha1_digest))
    return fmt::format("the DS record of {} has a SHA-1 digest", records.front().owner.text());
  for (const Record& record : records) {
    if (std::string weakness = record.type == RrType::dnskey ? weakness_of_key(record) : ""; !weakness.empty())
      return weakness;
  }
  return "";
}

}  // namespace certdir
