#include "pki/openpgp/pgp_key.hpp"

#include <algorithm>
#include <map>
#include <unordered_map>
#include <unordered_set>

#include "base/containers.hpp"
#include "base/encoding.hpp"
#include "base/error.hpp"

namespace certdir {
namespace {

// Merging uses hash tables because an untrusted key may have very many signatures, user IDs and subkeys. The tables
// hold views of packet bodies, whose buffers do not move when the enclosing vectors grow.

void merge_signatures(std::vector<PgpSignature>& kept, const std::vector<PgpSignature>& more) {
  std::unordered_set<std::string_view> known;
  for (const PgpSignature& signature : kept) known.insert(as_text(signature.body));
  for (const PgpSignature& signature : more) {
    if (known.insert(as_text(signature.body)).second) kept.push_back(signature);
  }
}

void merge_parts(std::vector<PgpPart>& kept, const std::vector<PgpPart>& more) {
  std::unordered_map<std::string_view, std::size_t> positions;
  for (std::size_t i = 0; i < kept.size(); ++i) positions.emplace(kept[i].text(), i);
  std::map<std::size_t, std::vector<PgpSignature>> additions;
  for (const PgpPart& part : more) {
    const auto [position, is_new] = positions.emplace(part.text(), kept.size());
    if (is_new) kept.push_back({part.body, {}});
    append(additions[position->second], part.signatures);
  }
  for (const auto& [position, signatures] : additions) merge_signatures(kept[position].signatures, signatures);
}

void write_part(ByteWriter& writer, PgpTag tag, ByteView body, const std::vector<PgpSignature>& signatures) {
  PgpPacket{tag, body}.write(writer);
  for (const PgpSignature& signature : signatures) PgpPacket{PgpTag::signature, signature.body}.write(writer);
}

std::vector<PgpSignature> of_type(std::vector<PgpSignature> signatures, PgpSignature::Type type) {
  std::erase_if(signatures, [type](const PgpSignature& signature) { return signature.type != type; });
  return signatures;
}

PublicKey read_curve_key(ByteReader& reader) {
  const std::string oid = to_hex(reader.take(reader.u8()));
  const ByteView point = read_mpi(reader);
  const ByteView bare = point.subspan(point.empty() ? 0 : 1);  // skips the prefix byte that gives the point's format
  if (oid == "2a8648ce3d030107") return PublicKey::on_curve(PublicKey::Type::p256, bare);
  if (oid == "2b81040022") return PublicKey::on_curve(PublicKey::Type::p384, bare);
  if (oid == "2b06010401da470f01") return PublicKey::on_curve(PublicKey::Type::ed25519, bare);
  if (oid == "2b6571") return PublicKey::on_curve(PublicKey::Type::ed448, point);
  return PublicKey::named(oid == "2b81040023" ? "P-521" : "EC");
}

void add_revocations(std::vector<PgpSignature>& signatures, const std::vector<PgpSignature>& others) {
  for (const PgpSignature& signature : others) {
    if (signature.is_revocation() && std::ranges::count(signatures, signature.body, &PgpSignature::body) == 0)
      signatures.push_back(signature);
  }
}

void add_revocations(std::vector<PgpPart>& parts, const std::vector<PgpPart>& others) {
  for (PgpPart& part : parts) {
    const auto twin = std::ranges::find(others, part.body, &PgpPart::body);
    if (twin != others.end()) add_revocations(part.signatures, twin->signatures);
  }
}

}  // namespace

std::vector<PgpSignature> PgpPart::revocations() const {
  return of_type(signatures, PgpSignature::Type::subkey_revocation);
}

void PgpKey::merge(const PgpKey& copy) {
  merge_signatures(signatures, copy.signatures);
  merge_parts(user_ids, copy.user_ids);
  merge_parts(subkeys, copy.subkeys);
}

bool PgpKey::claims(const PgpSignature& signature) const { return fingerprint.has_key_id(signature.issuer); }

std::vector<PgpSignature> PgpKey::revocations() const {
  return of_type(signatures, PgpSignature::Type::key_revocation);
}

bool PgpKey::has_designated_revocation() const {
  std::vector<Bytes> revokers;
  for (const PgpSignature& signature : signatures) append(revokers, signature.revokers);
  for (const PgpPart& user_id : user_ids) {
    for (const PgpSignature& signature : user_id.signatures) append(revokers, signature.revokers);
  }
  return std::ranges::any_of(revocations(), [&](const PgpSignature& s) { return contains(revokers, s.issuer); });
}

void PgpKey::add_revocations_of(const PgpKey& copy) {
  add_revocations(signatures, copy.signatures);
  add_revocations(user_ids, copy.user_ids);
  add_revocations(subkeys, copy.subkeys);
}

bool PgpKey::has_any_revocation() const {
  const auto has_one = [](const std::vector<PgpSignature>& list) {
    return std::ranges::any_of(list, &PgpSignature::is_revocation);
  };
  return has_one(signatures) || std::ranges::any_of(user_ids, has_one, &PgpPart::signatures) ||
         std::ranges::any_of(subkeys, has_one, &PgpPart::signatures);
}

Time PgpKey::created() const { return from_unix(ByteReader(primary).at(1).u32()); }

PublicKey PgpKey::public_key() const {
  const PgpKeyFields fields = PgpKeyFields::read(primary);
  ByteReader reader(fields.material);
  switch (fields.algorithm) {
    case PgpAlgorithm::rsa:
    case PgpAlgorithm::rsa_encrypt:
    case PgpAlgorithm::rsa_sign: {
      const ByteView modulus = read_mpi(reader);
      return PublicKey::rsa(modulus, read_mpi(reader));
    }
    case PgpAlgorithm::dsa: return PublicKey::named(fmt::format("DSA-{}", reader.u16()));
    case PgpAlgorithm::ecdsa:
    case PgpAlgorithm::eddsa: return read_curve_key(reader);
    case PgpAlgorithm::ed25519: return PublicKey::on_curve(PublicKey::Type::ed25519, reader.rest());
    case PgpAlgorithm::ed448: return PublicKey::on_curve(PublicKey::Type::ed448, reader.rest());
    default: return PublicKey::named(fmt::format("algorithm {}", static_cast<int>(fields.algorithm)));
  }
}

Bytes PgpKey::encode() const {
  ByteWriter writer;
  write_part(writer, PgpTag::public_key, primary, signatures);
  for (const PgpPart& part : user_ids) write_part(writer, PgpTag::user_id, part.body, part.signatures);
  for (const PgpPart& part : subkeys) write_part(writer, PgpTag::public_subkey, part.body, part.signatures);
  return writer.take();
}

Bytes PgpRevocation::encode() const {
  ByteWriter writer;
  PgpPacket{PgpTag::signature, signature.body}.write(writer);
  return writer.take();
}

Fingerprint pgp_fingerprint(ByteView key_body) {
  const std::uint8_t version = ByteReader(key_body).u8();
  if (version <= 4) return Fingerprint(sha1(ByteWriter().u8(0x99).u16(key_body.size()).bytes(key_body).take()));
  return Fingerprint(sha256(ByteWriter().u8(version == 5 ? 0x9A : 0x9B).u32(key_body.size()).bytes(key_body).take()));
}

std::vector<PgpKey> merge_keys(std::vector<PgpKey> copies, std::vector<PgpRevocation>& revocations) {
  std::vector<PgpKey> keys;
  std::map<Fingerprint, std::size_t> positions;
  std::vector<PgpKey> pooled;  // each key's copies, concatenated so that one merge removes the duplicates
  for (PgpKey& copy : copies) {
    const auto [position, is_new] = positions.emplace(copy.fingerprint, keys.size());
    if (is_new) keys.push_back({copy.fingerprint, copy.primary, {}, {}, {}});
    pooled.resize(keys.size());
    append(pooled[position->second].signatures, std::move(copy.signatures));
    append(pooled[position->second].user_ids, std::move(copy.user_ids));
    append(pooled[position->second].subkeys, std::move(copy.subkeys));
  }
  std::erase_if(revocations, [&](const PgpRevocation& revocation) {
    bool attached = false;
    for (std::size_t i = 0; i < keys.size(); ++i) {
      if (!keys[i].claims(revocation.signature)) continue;
      pooled[i].signatures.push_back(revocation.signature);
      attached = true;
    }
    return attached;
  });
  for (std::size_t i = 0; i < keys.size(); ++i) keys[i].merge(pooled[i]);
  return keys;
}

}  // namespace certdir
