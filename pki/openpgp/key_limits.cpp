#include "pki/openpgp/key_limits.hpp"

#include <algorithm>

namespace certdir {
namespace {

bool sets_expiry(const PgpSignature& signature) { return signature.certifies_user_id() && signature.key_lifetime != 0; }
bool sets_usage(const PgpSignature& signature) {
  return signature.certifies_user_id() && signature.key_flags.value_or(0) != 0;
}

/// Returns the newest signature on a user ID that passes `test`, or null.
const PgpSignature* newest_of(const PgpKey& key, bool (*test)(const PgpSignature&)) {
  const PgpSignature* newest = nullptr;
  for (const PgpPart& user_id : key.user_ids) {
    for (const PgpSignature& signature : user_id.signatures) {
      if (test(signature) && (newest == nullptr || signature.created > newest->created)) newest = &signature;
    }
  }
  return newest;
}

/// Returns whether `signature`, on a user ID that `part` lacks, would limit the key more than `part` does.
bool limits_further(const PgpSignature& signature, const PgpKey& part) {
  const PgpSignature *expiry = newest_of(part, sets_expiry), *usage = newest_of(part, sets_usage);
  const bool ends_sooner =
      sets_expiry(signature) &&
      (expiry == nullptr || (signature.created >= expiry->created && signature.key_lifetime < expiry->key_lifetime));
  const bool allows_less =
      sets_usage(signature) &&
      (usage == nullptr ||
       (signature.created >= usage->created && (usage->key_flags.value_or(0) & ~signature.key_flags.value_or(0)) != 0));
  return ends_sooner || allows_less;
}

bool has_user_id(const PgpKey& key, const PgpPart& user_id) {
  return std::ranges::count(key.user_ids, user_id.text(), &PgpPart::text) > 0;
}

template <typename Test>
bool has_other_signature(const PgpKey& whole, const PgpKey& part, const Test& test) {
  return std::ranges::any_of(whole.user_ids, [&](const PgpPart& user_id) {
    return !has_user_id(part, user_id) && std::ranges::any_of(user_id.signatures, test);
  });
}

}  // namespace

PgpKey with_limits_of(const PgpKey& whole, PgpKey part) {
  const PgpSignature *expiry = newest_of(whole, sets_expiry), *usage = newest_of(whole, sets_usage);
  const auto decides = [&](const PgpSignature& signature) {
    return (sets_expiry(signature) && signature.created == expiry->created) ||
           (sets_usage(signature) && signature.created == usage->created);
  };
  const auto is_stricter = [&](const PgpSignature& signature) {
    return decides(signature) && limits_further(signature, part);
  };
  if (!has_other_signature(whole, part, is_stricter)) return part;
  std::vector<PgpPart> kept;
  std::ranges::copy_if(whole.user_ids, std::back_inserter(kept), [&](const PgpPart& user_id) {
    return has_user_id(part, user_id) || std::ranges::any_of(user_id.signatures, decides);
  });
  part.user_ids = std::move(kept);
  return part;
}

std::vector<CheckedKey> verify_parts(const std::vector<PgpKey>& parts, const std::vector<const PgpKey*>& wholes,
                                     const KeyVerifier& verify) {
  std::vector<CheckedKey> checked = verify(parts);
  // Few keys have such a signature at all, and only those are verified whole.
  std::vector<std::size_t> positions;
  std::vector<PgpKey> suspects;
  for (std::size_t i = 0; i < checked.size(); ++i) {
    const auto is_stricter = [&](const PgpSignature& signature) { return limits_further(signature, checked[i].key); };
    if (!checked[i].usable() || !has_other_signature(*wholes[i], parts[i], is_stricter)) continue;
    positions.push_back(i);
    suspects.push_back(*wholes[i]);
  }
  std::vector<CheckedKey> checked_wholes = verify(suspects);
  for (std::size_t i = 0; i < positions.size(); ++i) {
    CheckedKey &part = checked[positions[i]], &whole = checked_wholes[i];
    PgpKey limited = with_limits_of(whole.key, part.key);
    if (limited.user_ids.size() <= part.key.user_ids.size()) continue;
    whole.key.user_ids = std::move(limited.user_ids);
    whole.revoked_user_ids = std::move(part.revoked_user_ids);
    part = std::move(whole);
  }
  return checked;
}

}  // namespace certdir
