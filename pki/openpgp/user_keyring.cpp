#include "pki/openpgp/user_keyring.hpp"

#include <algorithm>

#include "base/error.hpp"
#include "base/text.hpp"

namespace certdir {
namespace {

constexpr Milliseconds verifying_time = std::chrono::minutes(30);

Error import_failure(std::string_view what, const PgpKey& key) {
  return failure("gpg did not import {} {}; check that {} exists and is writable", what,
                 to_upper(key.fingerprint.hex()), user_gnupg_home());
}

std::size_t revoked_parts(const ListedKey& key) {
  return (key.revoked ? 1 : 0) +
         static_cast<std::size_t>(std::ranges::count(key.subkeys, true, &ListedKey::Subkey::revoked));
}

/// Reduces `key` to its revoked subkeys and the user IDs that the keyring already holds. The lookup may have rejected
/// this copy of the key, so importing it must not add a user ID.
PgpKey subkey_update(PgpKey key, const ListedKey& held) {
  key.signatures.clear();
  std::erase_if(key.subkeys, [](const PgpPart& subkey) { return subkey.revocations().empty(); });
  std::erase_if(key.user_ids, [&](const PgpPart& part) {
    return std::ranges::count(held.user_ids, part.text(), &ListedKey::UserId::text) == 0;
  });
  return key;
}

}  // namespace

bool KeyImporter::add(const PgpKey& key) const {
  const Import outcome = gpg_.import(key.encode());
  if (outcome == Import::failed || !gpg_.find(key.fingerprint)) throw import_failure("the key", key);
  return outcome == Import::changed;
}

bool KeyImporter::apply_revocations(const PgpKey& key) {
  const auto has_revocation = [](const PgpPart& subkey) { return !subkey.revocations().empty(); };
  if (key.revocations().empty() && std::ranges::none_of(key.subkeys, has_revocation)) return false;
  const auto held = gpg_.find(key.fingerprint);
  if (!held) return false;
  const CheckedKey checked = verifier_.check({key}, system_time(), Deadline(verifying_time)).at(0);
  for (const PgpSignature& revocation : checked.key.revocations()) apply({revocation});
  const PgpKey update = subkey_update(checked.key, *held);
  const bool failed =
      !update.subkeys.empty() && !update.user_ids.empty() && gpg_.import(update.encode()) == Import::failed;
  const ListedKey now = gpg_.find(key.fingerprint).value_or(*held);
  if (failed || (checked.revoked && !now.revoked)) throw import_failure("the revocation of", key);
  return revoked_parts(now) > revoked_parts(*held);
}

bool KeyImporter::apply(const PgpRevocation& revocation) const {
  return gpg_.import(revocation.encode()) == Import::changed;
}

}  // namespace certdir
