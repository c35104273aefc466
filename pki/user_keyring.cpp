#include "pki/user_keyring.hpp"

#include <algorithm>
#include <filesystem>

#include "base/containers.hpp"
#include "base/error.hpp"
#include "base/input_file.hpp"
#include "base/paths.hpp"
#include "base/text.hpp"
#include "pki/object.hpp"

namespace certdir {

Bytes export_user_keys(const std::string& pattern) {
  // gpg writes lock files and a trust database even to export, so it works on a copy.
  const std::string home = user_gnupg_home();
  for (const char* name : {"/pubring.kbx", "/pubring.gpg"}) {
    if (!path_exists(home + name)) continue;
    const ScratchHome scratch;
    std::error_code error;
    std::filesystem::remove(scratch.path() + "/pubring.gpg", error);
    std::filesystem::copy_file(home + name, scratch.path() + name, error);
    if (error) throw input_error("{}{}: cannot read it: {}; check its permissions", home, name, error.message());
    return Gpg(scratch.path()).export_keys(pattern);
  }
  throw input_error("{}: there is no pubring.kbx or pubring.gpg; set GNUPGHOME, or give the output of gpg --export",
                    home);
}

bool KeyImporter::add(const PgpKey& key) const {
  const bool changed = gpg_.import(key.encode());
  if (!changed && !gpg_.find(key.fingerprint)) {
    throw failure("gpg did not import the key {}; check that {} exists and is writable",
                  to_upper(key.fingerprint.hex()), user_gnupg_home());
  }
  return changed;
}

bool KeyImporter::apply_revocations(const PgpKey& key) const {
  PgpKey update{key.fingerprint, key.primary, key.revocations(), key.user_ids, key.subkeys};
  std::erase_if(update.subkeys, [](const PgpPart& subkey) {
    return std::ranges::none_of(subkey.signatures, [](const PgpSignature& signature) {
      return signature.type == PgpSignature::Type::subkey_revocation;
    });
  });
  if (update.signatures.empty() && update.subkeys.empty()) return false;
  const auto held = gpg_.find(key.fingerprint);
  if (!held) return false;
  // The key was not accepted, so it must not gain a user ID.
  std::erase_if(update.user_ids, [&](const PgpPart& part) {
    return std::ranges::none_of(held->user_ids, [&](const ListedKey::UserId& id) { return id.text == part.text(); });
  });
  bool changed = false;
  for (const PgpSignature& revocation : update.signatures) changed = apply({revocation}) || changed;
  return (!update.subkeys.empty() && gpg_.import(update.encode())) || changed;
}

bool KeyImporter::apply(const PgpRevocation& revocation) const { return gpg_.import(encoding_of(revocation)); }

}  // namespace certdir
