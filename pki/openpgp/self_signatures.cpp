#include "pki/openpgp/self_signatures.hpp"

#include <algorithm>
#include <array>

#include "base/containers.hpp"

namespace certdir {
namespace {

Time creation_of(const PgpPart& subkey) { return PgpKey{{}, subkey.body}.created(); }

bool has_run_out(const PgpSignature& signature, Time created, Time now) {
  return signature.key_lifetime != 0 && created + Seconds(signature.key_lifetime) < now;
}

bool is_for_signing(const PgpPart& subkey) {
  const PgpSignature* binding = newest_self_signature(subkey);
  return binding != nullptr && (binding->key_flags.value_or(0) & signing_flag) != 0 && binding->has_back_signature;
}

/// Such a subkey has no means to show whose it is, but it cannot be anyone's primary key either.
bool can_only_encrypt(const PgpPart& subkey) {
  using enum PgpAlgorithm;
  return contains(std::array{ecdh, elgamal, x25519, x448, kyber}, PgpKeyFields::read(subkey.body).algorithm);
}

template <typename Test>
std::vector<Fingerprint> subkeys_that_pass(const PgpKey& key, Test test) {
  std::vector<Fingerprint> fingerprints;
  for (const PgpPart& subkey : key.subkeys) {
    if (creation_of(subkey) >= key.created() && test(subkey)) fingerprints.push_back(pgp_fingerprint(subkey.body));
  }
  return fingerprints;
}

}  // namespace

const PgpSignature* newest_self_signature(const PgpPart& part) {
  const PgpSignature* newest = nullptr;
  for (const PgpSignature& signature : part.signatures) {
    if (!signature.is_revocation() && (newest == nullptr || signature.created > newest->created)) newest = &signature;
  }
  return newest;
}

bool is_revoked(const PgpPart& part) {
  const PgpSignature* newest = newest_self_signature(part);
  return std::ranges::any_of(part.signatures, [&](const PgpSignature& signature) {
    return signature.type == PgpSignature::Type::subkey_revocation ||
           (signature.is_revocation() && (newest == nullptr || signature.created >= newest->created));
  });
}

KeyFitness fitness_of(const PgpKey& key, Time now) {
  const PgpSignature* latest = nullptr;
  for (const PgpPart& user_id : key.user_ids) {
    const PgpSignature* own = is_revoked(user_id) ? nullptr : newest_self_signature(user_id);
    if (own != nullptr && (latest == nullptr || own->created > latest->created)) latest = own;
  }
  if (!key.revocations().empty() || latest == nullptr || has_run_out(*latest, key.created(), now))
    return KeyFitness::none;
  const auto encrypts = [now](const PgpPart& subkey) {
    const PgpSignature* binding = is_revoked(subkey) ? nullptr : newest_self_signature(subkey);
    return binding != nullptr && (binding->key_flags.value_or(encryption_flags) & encryption_flags) != 0 &&
           !has_run_out(*binding, creation_of(subkey), now);
  };
  const bool can_encrypt =
      (latest->key_flags.value_or(0) & encryption_flags) != 0 || std::ranges::any_of(key.subkeys, encrypts);
  return can_encrypt ? KeyFitness::for_encryption : KeyFitness::for_signing_only;
}

bool was_ever_for_encryption(const PgpKey& key) {
  const auto allows_encryption = [](const PgpPart& part) {
    const PgpSignature* newest = newest_self_signature(part);
    return newest == nullptr || (newest->key_flags.value_or(encryption_flags) & encryption_flags) != 0;
  };
  return key.user_ids.empty() || std::ranges::any_of(key.user_ids, allows_encryption) ||
         std::ranges::any_of(key.subkeys, allows_encryption);
}

std::vector<Fingerprint> own_subkeys(const PgpKey& key) {
  return subkeys_that_pass(key,
                           [](const PgpPart& subkey) { return is_for_signing(subkey) || can_only_encrypt(subkey); });
}

std::vector<Fingerprint> signing_subkeys(const PgpKey& key) { return subkeys_that_pass(key, is_for_signing); }

}  // namespace certdir
