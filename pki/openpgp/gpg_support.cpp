#include "pki/openpgp/gpg_support.hpp"

#include "base/encoding.hpp"
#include "base/error.hpp"
#include "base/text.hpp"
#include "pki/openpgp/gpg.hpp"

namespace certdir {
namespace {

bool is_on_curve_448(ByteReader material) {
  const std::string oid = to_hex(material.take(material.u8()));
  return oid == "2b656f" || oid == "2b6571";
}

/// Returns what gpg lacks, or an empty string.
std::string missing_feature(ByteView key_body) {
  const PgpKeyFields key = PgpKeyFields::read(key_body);
  if (key.version != 4 && !(key.version == 5 && gpg_is_at_least(2, 3)))
    return fmt::format("version {} keys", key.version);
  switch (key.algorithm) {
    case PgpAlgorithm::rsa:
    case PgpAlgorithm::rsa_encrypt:
    case PgpAlgorithm::rsa_sign:
    case PgpAlgorithm::elgamal:
    case PgpAlgorithm::old_elgamal:
    case PgpAlgorithm::dsa:
    case PgpAlgorithm::ecdsa: return "";
    case PgpAlgorithm::ecdh:
    case PgpAlgorithm::eddsa:
      return is_on_curve_448(ByteReader(key.material)) && !gpg_is_at_least(2, 3) ? "the algorithms Ed448 and X448" : "";
    case PgpAlgorithm::kyber: return gpg_is_at_least(2, 5) ? "" : "the algorithm Kyber";
    case PgpAlgorithm::x25519: return "the public-key algorithm 25 (X25519 as in RFC 9580)";
    case PgpAlgorithm::x448: return "the public-key algorithm 26 (X448 as in RFC 9580)";
    case PgpAlgorithm::ed25519: return "the public-key algorithm 27 (Ed25519 as in RFC 9580)";
    case PgpAlgorithm::ed448: return "the public-key algorithm 28 (Ed448 as in RFC 9580)";
  }
  return fmt::format("the public-key algorithm {}", static_cast<int>(key.algorithm));
}

}  // namespace

bool gpg_is_at_least(int major, int minor) {
  static const std::pair<int, int> installed = [] {
    const std::string version = gpg_version() + ".0";
    const std::vector<std::string_view> parts = split(version, '.');
    const auto number = [](std::string_view part) { return static_cast<int>(parse_number(part, 999).value_or(0)); };
    return std::pair(number(parts[0]), number(parts[1]));
  }();
  return installed >= std::pair(major, minor);
}

std::optional<std::string> missing_gpg_support(ByteView key_body) {
  const std::string feature = missing_feature(key_body);
  if (feature.empty()) return std::nullopt;
  return fmt::format("the installed gpg {} lacks support for {}", gpg_version(), feature);
}

void drop_unreadable_signatures(PgpKey& key) {
  const auto is_unreadable = [](const PgpSignature& signature) {
    return signature.body.at(0) == 5 && !gpg_is_at_least(2, 3);
  };
  std::erase_if(key.signatures, is_unreadable);
  for (PgpPart& user_id : key.user_ids) std::erase_if(user_id.signatures, is_unreadable);
  for (PgpPart& subkey : key.subkeys) std::erase_if(subkey.signatures, is_unreadable);
}

std::vector<PgpPart> take_unreadable_subkeys(PgpKey& key) {
  std::vector<PgpPart> readable, unreadable;
  for (PgpPart& subkey : key.subkeys)
    (missing_feature(subkey.body).empty() ? readable : unreadable).push_back(std::move(subkey));
  key.subkeys = std::move(readable);
  return unreadable;
}

}  // namespace certdir
