#include "pki/user_keyring.hpp"

#include <algorithm>
#include <filesystem>

#include "base/error.hpp"
#include "base/input_file.hpp"
#include "base/paths.hpp"
#include "base/text.hpp"
#include "pki/object.hpp"
#include "pki/scratch_home.hpp"

namespace certdir {
namespace {

constexpr Milliseconds verifying_time = std::chrono::minutes(30);

/// Whether the home's options make gpg look for keys elsewhere, or in more places.
bool names_other_keyrings(const std::string& home) {
  for (const char* name : {"/gpg.conf", "/common.conf"}) {
    const std::string text = path_exists(home + name) ? read_text_file(home + name) : "";
    for (const std::string_view line : split(text, '\n')) {
      const std::string_view option = trim(line).substr(0, trim(line).find_first_of(" \t"));
      if (!option.starts_with('#') && (option.ends_with("keyring") || option == "use-keyboxd")) return true;
    }
  }
  return false;
}

Error import_failure(std::string_view what, const PgpKey& key) {
  return failure("gpg did not import {} {}; check that {} exists and is writable", what,
                 to_upper(key.fingerprint.hex()), user_gnupg_home());
}

std::size_t revoked_parts(const ListedKey& key) {
  return (key.revoked ? 1 : 0) +
         static_cast<std::size_t>(std::ranges::count(key.subkeys, true, &ListedKey::Subkey::revoked));
}

/// The revoked subkeys. The key may not have been accepted, so it must not gain a user ID.
PgpKey subkey_update(PgpKey key, const ListedKey& held) {
  key.signatures.clear();
  std::erase_if(key.subkeys, [](const PgpPart& subkey) { return subkey.revocations().empty(); });
  std::erase_if(key.user_ids, [&](const PgpPart& part) {
    return std::ranges::count(held.user_ids, part.text(), &ListedKey::UserId::text) == 0;
  });
  return key;
}

}  // namespace

Bytes export_user_keys(const std::string& pattern) {
  const std::string home = user_gnupg_home();
  if (names_other_keyrings(home)) return Gpg("").export_keys(pattern);
  // gpg writes lock files and a trust database even to export, so it works on a copy. Of two keyrings it picks one.
  const ScratchHome scratch;
  std::error_code error;
  std::filesystem::remove(scratch.path() + "/pubring.gpg", error);
  bool any = false;
  for (const char* name : {"/pubring.kbx", "/pubring.gpg"}) {
    if (!path_exists(home + name)) continue;
    any = std::filesystem::copy_file(home + name, scratch.path() + name, error);
    if (error) throw input_error("{}{}: cannot read it: {}; check its permissions", home, name, error.message());
  }
  if (!any)
    throw input_error("{}: there is no pubring.kbx or pubring.gpg; set GNUPGHOME, or give the output of gpg --export",
                      home);
  return Gpg(scratch.path()).export_keys(pattern);
}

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
  return gpg_.import(encoding_of(revocation)) == Import::changed;
}

}  // namespace certdir
