#include "dns/key_tag.hpp"

#include <array>
#include <utility>

#include "base/text.hpp"

namespace certdir {

std::uint16_t key_tag(ByteView rdata) {
  constexpr std::size_t header_size = 4;
  constexpr std::uint8_t rsa_md5 = 1;
  if (rdata.size() >= header_size && rdata[3] == rsa_md5) {
    return rdata.size() < header_size + 3 ? 0 : ByteReader(rdata.last(3)).u16();
  }
  std::uint32_t sum = 0;
  for (std::size_t i = 0; i < rdata.size(); ++i) sum += i % 2 == 0 ? rdata[i] << 8U : rdata[i];
  return static_cast<std::uint16_t>(sum + (sum >> 16));
}

Bytes dnskey_rdata(std::uint16_t flags, std::uint8_t algorithm, ByteView public_key) {
  constexpr std::uint8_t protocol = 3;
  return ByteWriter().reserve(4 + public_key.size()).u16(flags).u8(protocol).u8(algorithm).bytes(public_key).take();
}

std::optional<std::uint8_t> parse_algorithm(std::string_view text) {
  // The table has the IANA registry's spellings, and also BIND's where they differ.
  static constexpr std::array<std::pair<std::string_view, std::uint8_t>, 22> mnemonics{
      {{"RSAMD5", 1},      {"DH", 2},           {"DSA", 3},
       {"ECC", 4},         {"RSASHA1", 5},      {"DSA-NSEC3-SHA1", 6},
       {"NSEC3DSA", 6},    {"NSEC3RSASHA1", 7}, {"RSASHA1-NSEC3-SHA1", 7},
       {"RSASHA256", 8},   {"RSASHA512", 10},   {"ECC-GOST", 12},
       {"ECCGOST", 12},    {"ECDSA256", 13},    {"ECDSAP256SHA256", 13},
       {"ECDSA384", 14},   {"ED25519", 15},     {"ECDSAP384SHA384", 14},
       {"ED448", 16},      {"INDIRECT", 252},   {"PRIVATEDNS", 253},
       {"PRIVATEOID", 254}}};
  if (const auto number = parse_number(text, 255)) return static_cast<std::uint8_t>(*number);
  for (const auto& [mnemonic, number] : mnemonics) {
    if (equal_ignoring_case(text, mnemonic)) return number;
  }
  return std::nullopt;
}

}  // namespace certdir
