#include "cli/keyring/key_importer.hpp"

#include <algorithm>
#include <functional>

#include "base/containers.hpp"
#include "base/error.hpp"
#include "base/text.hpp"
#include "cli/keyring/user_keyring.hpp"
#include "pki/openpgp/gpg_support.hpp"
#include "pki/openpgp/keyring_export.hpp"
#include "pki/openpgp/pgp_verifier.hpp"

namespace certdir::user_keyring {
namespace {

/// Runs `work`, and has any failure in it say what was not imported.
bool importing(std::string_view what, const PgpKey& key, const std::function<bool()>& work) {
  return with_place(fmt::format("gpg did not import {} {}", what, to_upper(key.fingerprint.hex())), work);
}

LocalFailure unwritable_keyring() { return local_failure("check that {} exists and is writable", user_gnupg_home()); }

std::size_t revoked_parts(const ListedKey& key) {
  return (key.revoked ? 1 : 0) +
         static_cast<std::size_t>(std::ranges::count(key.user_ids, true, &ListedKey::UserId::revoked)) +
         static_cast<std::size_t>(std::ranges::count(key.subkeys, true, &ListedKey::Subkey::revoked));
}

bool has_revocations(const PgpKey& key) {
  const auto is_revoked = [](const PgpPart& part) {
    return std::ranges::any_of(part.signatures, &PgpSignature::is_revocation);
  };
  return !key.revocations().empty() || std::ranges::any_of(key.user_ids, is_revoked) ||
         std::ranges::any_of(key.subkeys, is_revoked);
}

/// Reduces the key to its revoked subkeys and the user IDs that the keyring already holds. The lookup may have rejected
/// this copy of the key, so importing it must not add a user ID.
PgpKey revocation_update(const CheckedKey& checked, const ListedKey& held) {
  PgpKey key = checked.key;
  key.signatures.clear();
  take_unreadable_subkeys(key);
  append(key.user_ids, checked.revoked_user_ids);
  std::erase_if(key.subkeys, [](const PgpPart& subkey) { return subkey.revocations().empty(); });
  std::erase_if(key.user_ids, [&](const PgpPart& part) {
    return std::ranges::count(held.user_ids, part.text(), &ListedKey::UserId::text) == 0;
  });
  return key;
}

}  // namespace

std::optional<std::string> warning_of_keyboxd() {
  if (gpg_is_at_least(2, 3) || !uses_keyboxd(user_gnupg_home())) return std::nullopt;
  return fmt::format(
      "{} is set up for keyboxd, and gpg {} wrote to its pubring, where a newer gpg will not look; put that gpg and "
      "its gpgconf first in PATH",
      user_gnupg_home(), gpg_version());
}

bool add(PgpKey key) {
  take_unreadable_subkeys(key);
  return importing("the key", key, [&] {
    const Import outcome = import(key.encode());
    if (outcome == Import::failed || !find(key.fingerprint)) throw unwritable_keyring();
    return outcome == Import::changed;
  });
}

bool apply_revocations(const PgpKey& key) {
  if (!has_revocations(key)) return false;
  const auto held = find(key.fingerprint);
  if (!held) return false;
  const CheckedKey checked = verify_keys({key}, system_time(), Deadline(keyring_time_limit)).at(0);
  return importing("the revocation of", key, [&] {
    for (const PgpSignature& revocation : checked.key.revocations()) apply({revocation});
    const PgpKey update = revocation_update(checked, *held);
    const bool failed =
        has_revocations(update) && !update.user_ids.empty() && import(update.encode()) == Import::failed;
    const ListedKey now = find(key.fingerprint).value_or(*held);
    if (failed || (checked.revoked && !now.revoked)) throw unwritable_keyring();
    return revoked_parts(now) > revoked_parts(*held);
  });
}

std::vector<Fingerprint> usable_keys_for(const std::string& address) {
  const auto names_address = [lower = to_lower(address)](const ListedKey::UserId& user_id) {
    return !user_id.revoked && has_text(to_lower(user_id.text), lower);
  };
  std::vector<Fingerprint> usable;
  for (const ListedKey& key : list("<" + address + ">")) {
    if (!key.revoked && key.expires.value_or(Time::max()) > system_time() &&
        std::ranges::any_of(key.user_ids, names_address))
      usable.push_back(key.fingerprint);
  }
  return usable;
}

bool apply(const PgpRevocation& revocation) { return import(revocation.encode()) == Import::changed; }

}  // namespace certdir::user_keyring
