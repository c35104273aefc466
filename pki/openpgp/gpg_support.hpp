// Tells which key versions and algorithms the installed gpg can read, since it gives up on a whole key over one part.
#pragma once

#include <optional>
#include <string>

#include "pki/openpgp/pgp_key.hpp"

namespace certdir {

/// Returns a sentence that names what gpg lacks for this key or subkey packet, or nullopt if gpg can read it.
std::optional<std::string> missing_gpg_support(ByteView key_body);
/// Moves the subkeys that gpg cannot read out of `key`, and returns them.
std::vector<PgpPart> take_unreadable_subkeys(PgpKey& key);
/// Removes the signatures of a version that gpg cannot parse.
void drop_unreadable_signatures(PgpKey& key);
/// Returns whether the installed gpg is at least this version.
bool gpg_is_at_least(int major, int minor);

}  // namespace certdir
